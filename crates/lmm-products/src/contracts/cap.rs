//! Caps and floors.

use std::ops::Range;

use lmm_core::Model;

use crate::{Cash, Error, Observation, Product, Real, Schedule, Side, Swap};

/// The coupons of a swap, each only if it is positive.
#[derive(Clone, Debug, PartialEq)]
pub struct Cap(Swap);

impl Cap {
    /// A caplet on each of these periods.
    pub fn new(periods: Range<usize>, strike: f64) -> Result<Self, Error> {
        Swap::new(periods, strike, Side::Payer).map(Self)
    }

    /// A floorlet on each of these periods.
    pub fn floor(periods: Range<usize>, strike: f64) -> Result<Self, Error> {
        Swap::new(periods, strike, Side::Receiver).map(Self)
    }

    #[inline(always)]
    pub(super) fn coupon<N: Real>(&self, now: &Observation<N>) -> N {
        self.0.coupon(now).max(0.0)
    }
}

impl Product for Cap {
    fn schedule(&self) -> Schedule {
        self.0.schedule()
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_end(self.coupon(now))
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        model.cap(self.0.periods.clone(), self.0.strike, self.0.kind).ok()
    }
}
