//! The auto-cap.

use std::num::NonZeroUsize;

use lmm_core::Model;

use super::swap::PaidPeriods;
use crate::error::finite;
use crate::events::{Events, Value};
use crate::{Cap, Contract, Error, Footprint, Real, Trade};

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
        Ok(Self {
            cap,
            trigger: finite("trigger", trigger)?,
            count,
        })
    }
}

impl Contract for AutoCap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let mut caplets_left = Value::from(self.count.get() as f64);
        self.cap
            .swap
            .pay_each(events, PaidPeriods::Seen, |fixing, gain| {
                let taken = fixing.above(self.trigger).min(caplets_left);
                caplets_left = caplets_left - taken;
                gain.max(0.0) * taken
            })
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.cap.swap.floating.footprint(model)
    }

    fn control_variates(&self) -> Vec<Trade> {
        self.cap.controls_around(self.trigger)
    }
}
