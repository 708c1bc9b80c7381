//! The trigger swap.

use lmm_core::Model;

use crate::error::finite;
use crate::legs::History;
use crate::{Cap, Cash, Error, Observation, Product, Real, Schedule, Swap, Trade};

/// A swap that starts with the first fixing above a trigger, that period included.
#[derive(Clone, Debug)]
pub struct TriggerSwap {
    swap: Swap,
    trigger: f64,
}

impl TriggerSwap {
    /// Watches each of the swap's fixings. Both legs follow its floating periods.
    pub fn new(swap: Swap, trigger: f64) -> Result<Self, Error> {
        Ok(Self { swap: swap.on_floating_periods(), trigger: finite("trigger", trigger)? })
    }
}

impl Product for TriggerSwap {
    fn schedule(&self) -> Schedule {
        self.swap.floating.schedule().with_memory(1)
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        self.swap.pay(
            now,
            #[inline(always)]
            |fixing, gain| {
                memory[0] = memory[0].max(fixing.above(self.trigger));
                gain * memory[0]
            },
        )
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        self.swap.resolve_into(model, History::All, |swap| Self { swap, ..*self })
    }

    fn controls(&self) -> Vec<Trade> {
        let mut controls = Cap::from(self.swap.clone()).controls_around(self.trigger);
        controls.push(Trade::new("swap", self.swap.clone()));
        controls
    }
}
