//! The in-arrears swap.

use lmm_core::{Dynamics, Model};

use crate::{Cash, Observation, Product, Real, Schedule, Swap};

/// A swap whose coupons are paid when their periods start, rather than when they end.
#[derive(Clone, Debug, PartialEq)]
pub struct InArrears(Swap);

impl InArrears {
    /// Brings each coupon of this swap forward.
    pub fn new(swap: Swap) -> Self {
        Self(swap)
    }
}

impl Product for InArrears {
    fn schedule(&self) -> Schedule {
        self.0.schedule()
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_start(self.0.coupon(now))
    }

    /// A coupon reinvested to its period's end is quadratic in the fixing, so its variance is enough.
    fn closed_form(&self, model: &Model) -> Option<f64> {
        let coupon = |period: usize| {
            let forward = model.forwards().get(period)?;
            let integrated = model.covariance(period, period, 0.0..f64::INFINITY);
            let variance = match model.dynamics() {
                Dynamics::Lognormal => forward.shifted_rate().powi(2) * integrated.exp_m1(),
                Dynamics::Normal => integrated,
                _ => return None,
            };
            let mean = (forward.rate() - self.0.strike(period))
                * (forward.shifted_rate() + forward.growth_offset());
            Some(
                self.0.kind.sign()
                    * forward.discount()
                    * forward.period().accrual().powi(2)
                    * (mean + variance),
            )
        };
        self.0.sum(coupon)
    }
}
