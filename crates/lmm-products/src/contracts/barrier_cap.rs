//! The discrete barrier cap.

use lmm_core::Model;

use crate::error::finite;
use crate::legs::History;
use crate::{Cap, Cash, Error, Observation, Product, Real, Schedule, Trade};

/// What the first fixing above a barrier does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Knock {
    /// It ends the trade, and its own period is not paid.
    #[default]
    Out,
    /// It starts the trade, its own period included.
    In,
}

/// A cap, or a floor, that a fixing above a barrier ends or starts. The two together are the cap.
#[derive(Clone, Debug)]
pub struct BarrierCap {
    cap: Cap,
    barrier: f64,
    knock: Knock,
}

impl BarrierCap {
    /// Watches each of the cap's fixings.
    pub fn new(cap: Cap, barrier: f64, knock: Knock) -> Result<Self, Error> {
        Ok(Self { cap, barrier: finite("barrier", barrier)?, knock })
    }
}

impl Product for BarrierCap {
    fn schedule(&self) -> Schedule {
        self.cap.0.floating.schedule().with_memory(1)
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, memory: &mut [N]) -> Cash<N> {
        self.cap.0.pay(
            now,
            #[inline(always)]
            |fixing, gain| {
                let hit = memory[0].max(fixing.above(self.barrier));
                memory[0] = hit;
                gain.max(0.0) * if self.knock == Knock::In { hit } else { -hit + 1.0 }
            },
        )
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        self.cap.0.resolve_into(model, History::All, |swap| Self { cap: swap.into(), ..*self })
    }

    fn controls(&self) -> Vec<Trade> {
        self.cap.controls_around(self.barrier)
    }
}
