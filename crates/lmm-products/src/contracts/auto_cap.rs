//! The auto-cap.

use std::num::NonZeroUsize;

use lmm_core::Model;

use crate::error::finite;
use crate::legs::History;
use crate::{Cap, Cash, Error, Observation, Product, Real, Schedule, Trade};

/// Caplets on the first few fixings that lie above a trigger.
#[derive(Clone, Debug)]
pub struct AutoCap {
    cap: Cap,
    trigger: f64,
    count: NonZeroUsize,
}

impl AutoCap {
    /// The cap's first `count` caplets whose periods fix above the trigger.
    pub fn new(cap: Cap, trigger: f64, count: usize) -> Result<Self, Error> {
        let count =
            NonZeroUsize::new(count).ok_or(Error::InvalidSchedule("`count` must be 1 or more"))?;
        Ok(Self { cap, trigger: finite("trigger", trigger)?, count })
    }
}

impl Product for AutoCap {
    fn schedule(&self) -> Schedule {
        self.cap.0.floating.schedule().with_memory(1)
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        self.cap.0.pay(
            now,
            #[inline(always)]
            |fixing, gain| {
                let taken =
                    fixing.above(self.trigger).min(N::from(self.count.get() as f64) - memory[0]);
                memory[0] = memory[0] + taken;
                gain.max(0.0) * taken
            },
        )
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        self.cap.0.resolve_into(model, History::All, |swap| Self { cap: swap.into(), ..*self })
    }

    fn controls(&self) -> Vec<Trade> {
        self.cap.controls_around(self.trigger)
    }
}
