//! The trigger swap.

use lmm_core::Model;

use super::swap::PaidPeriods;
use crate::error::finite;
use crate::events::{Events, Value};
use crate::{Cap, Contract, Error, Footprint, Real, Swap, Trade};

/// A swap that starts with the first fixing above a trigger, that period included.
#[derive(Clone, Debug)]
pub struct TriggerSwap {
    swap: Swap,
    trigger: f64,
}

impl TriggerSwap {
    /// Watches each of the swap's fixings. Both legs follow its floating periods.
    pub fn new(swap: Swap, trigger: f64) -> Result<Self, Error> {
        Ok(Self {
            swap: swap.on_floating_periods(),
            trigger: finite("trigger", trigger)?,
        })
    }
}

impl Contract for TriggerSwap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let mut started = Value::from(0.0);
        self.swap
            .pay_each(events, PaidPeriods::Seen, |fixing, gain| {
                started = started.max(fixing.above(self.trigger));
                gain * started
            })
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.swap.floating.footprint(model)
    }

    fn control_variates(&self) -> Vec<Trade> {
        let mut controls = Cap::from(self.swap.clone()).controls_around(self.trigger);
        controls.push(Trade::new("swap", self.swap.clone()));
        controls
    }
}
