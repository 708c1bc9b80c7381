//! The discrete barrier cap.

use lmm_core::Model;

use super::swap::PaidPeriods;
use crate::error::finite;
use crate::events::{Events, Value};
use crate::{Cap, Contract, Error, Footprint, Real, Trade};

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
        Ok(Self {
            cap,
            barrier: finite("barrier", barrier)?,
            knock,
        })
    }
}

impl Contract for BarrierCap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let mut hit = Value::from(0.0);
        self.cap
            .swap
            .pay_each(events, PaidPeriods::Seen, |fixing, gain| {
                hit = hit.max(fixing.above(self.barrier));
                let caplet = gain.max(0.0);
                let is_running = match self.knock {
                    Knock::In => hit,
                    Knock::Out => -hit + 1.0,
                };
                caplet * is_running
            })
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.cap.swap.floating.footprint(model)
    }

    fn control_variates(&self) -> Vec<Trade> {
        self.cap.controls_around(self.barrier)
    }
}
