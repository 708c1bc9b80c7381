//! The trigger swap.

use crate::error::finite;
use crate::{Cap, Cash, Error, Observation, Product, Real, Schedule, Swap, Trade};

/// A swap that starts with the first fixing above a trigger, that period included.
#[derive(Clone, Debug, PartialEq)]
pub struct TriggerSwap {
    swap: Swap,
    trigger: f64,
}

impl TriggerSwap {
    /// Watches each of the swap's fixings.
    pub fn new(swap: Swap, trigger: f64) -> Result<Self, Error> {
        Ok(Self { swap, trigger: finite("trigger", trigger)? })
    }
}

impl Product for TriggerSwap {
    fn schedule(&self) -> Schedule {
        self.swap.schedule().with_memory(1)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        let started = memory[0].max(now.fixing().above(self.trigger));
        memory[0] = started;
        Cash::at_end(self.swap.coupon(now) * started)
    }

    fn controls(&self) -> Vec<Trade> {
        let mut controls = Cap::from(self.swap.clone()).controls_around(self.trigger);
        controls.push(Trade::new("swap", self.swap.clone()));
        controls
    }
}
