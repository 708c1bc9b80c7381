//! Swaps and forward rate agreements.

use std::ops::Range;

use lmm_core::{Model, OptionKind};

use crate::error::finite;
use crate::{Cash, Error, Observation, Product, Real, Schedule};

/// Which side of a swap the holder takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    /// Pays the fixed rate.
    #[default]
    Payer,
    /// Receives the fixed rate.
    Receiver,
}

/// Exchanges each period's fixing for the strike, at the period's end. On one period, it is a
/// forward rate agreement.
#[derive(Clone, Debug, PartialEq)]
pub struct Swap {
    pub(super) periods: Range<usize>,
    pub(super) strike: f64,
    /// The option that pays where this side of the swap does.
    pub(super) kind: OptionKind,
}

impl Swap {
    /// The swap on these periods.
    pub fn new(periods: Range<usize>, strike: f64, side: Side) -> Result<Self, Error> {
        if periods.is_empty() {
            return Err(Error::InvalidSchedule("the trade has no periods"));
        }
        let kind = if side == Side::Payer { OptionKind::Call } else { OptionKind::Put };
        Ok(Self { periods, strike: finite("strike", strike)?, kind })
    }

    /// The net coupon of the period that fixes now.
    #[inline(always)]
    pub(super) fn coupon<N: Real>(&self, now: &Observation<N>) -> N {
        (now.fixing() - self.strike) * (self.kind.sign() * now.accrual())
    }

    /// The value of the periods from `first` on.
    #[inline(always)]
    pub(super) fn value_from<N: Real>(&self, first: usize, now: &Observation<N>) -> N {
        (now.floating_leg(first..self.periods.end)
            - now.annuity(first..self.periods.end) * self.strike)
            * self.kind.sign()
    }
}

impl Product for Swap {
    fn schedule(&self) -> Schedule {
        Schedule::paying(self.periods.clone())
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_end(self.coupon(now))
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        Some(self.kind.sign() * model.swap(self.periods.clone()).ok()?.value(self.strike))
    }
}
