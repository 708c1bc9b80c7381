//! Caps and floors, plain and digital.

use std::ops::Range;

use lmm_core::Model;

use crate::{Cash, Error, Observation, PerPeriod, Product, Real, Schedule, Side, Swap, Trade};

/// The coupons of a swap, each only if it is positive. Made from a payer swap it is a cap, and from
/// a receiver a floor.
#[derive(Clone, Debug, PartialEq)]
pub struct Cap(pub(super) Swap);

impl Cap {
    /// A caplet on each of these periods.
    pub fn new(periods: Range<usize>, strike: impl Into<PerPeriod>) -> Result<Self, Error> {
        Swap::new(periods, strike, Side::Payer).map(Self)
    }

    /// A floorlet on each of these periods.
    pub fn floor(periods: Range<usize>, strike: impl Into<PerPeriod>) -> Result<Self, Error> {
        Swap::new(periods, strike, Side::Receiver).map(Self)
    }

    #[inline(always)]
    pub(super) fn coupon<N: Real>(&self, now: &Observation<N>) -> N {
        self.0.gain(now).max(0.0) * self.0.size(now)
    }

    /// Controls for a product that pays like this one, but changes where a fixing passes a level.
    pub(super) fn controls_around(&self, level: f64) -> Vec<Trade> {
        let at_level = Self(self.0.payer_at(level));
        vec![
            Trade::new("cap", self.clone()),
            Trade::new("digital at the level", DigitalCap::new(at_level.clone())),
            Trade::new("cap at the level", at_level),
        ]
    }
}

impl From<Swap> for Cap {
    fn from(swap: Swap) -> Self {
        Self(swap)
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
        self.0.sum(|period| model.cap(period..period + 1, self.0.strike(period), self.0.kind).ok())
    }
}

/// Pays the accrual of each period in which a cap, or a floor, would pay anything.
#[derive(Clone, Debug, PartialEq)]
pub struct DigitalCap(Swap);

impl DigitalCap {
    /// The digital of this cap or floor.
    pub fn new(cap: Cap) -> Self {
        Self(cap.0)
    }
}

impl Product for DigitalCap {
    fn schedule(&self) -> Schedule {
        self.0.schedule()
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_end(self.0.gain(now).above(0.0) * self.0.size(now))
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        self.0.sum(|period| {
            model.digital_cap(period..period + 1, self.0.strike(period), self.0.kind).ok()
        })
    }
}
