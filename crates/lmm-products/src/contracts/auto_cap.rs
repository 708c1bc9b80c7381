//! The auto-cap.

use std::ops::Range;

use crate::error::finite;
use crate::{Cash, Error, Observation, Product, Real, Schedule, Side, Swap};

/// Caplets on the first few fixings that lie above a trigger.
#[derive(Clone, Debug, PartialEq)]
pub struct AutoCap {
    swap: Swap,
    trigger: f64,
    count: usize,
}

impl AutoCap {
    /// A caplet on each of the first `count` of these periods that fix above the strike.
    pub fn new(periods: Range<usize>, strike: f64, count: usize) -> Result<Self, Error> {
        if count == 0 {
            return Err(Error::InvalidSchedule("`count` must be 1 or more"));
        }
        Ok(Self { swap: Swap::new(periods, strike, Side::Payer)?, trigger: strike, count })
    }

    /// Counts the fixings above this level, in place of the strike.
    pub fn with_trigger(self, trigger: f64) -> Result<Self, Error> {
        Ok(Self { trigger: finite("trigger", trigger)?, ..self })
    }
}

impl Product for AutoCap {
    fn schedule(&self) -> Schedule {
        self.swap.schedule().with_memory(1)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        let taken = now.fixing().above(self.trigger).min(N::from(self.count as f64) - memory[0]);
        memory[0] = memory[0] + taken;
        Cash::at_end(self.swap.coupon(now).max(0.0) * taken)
    }
}
