//! Caps and floors, plain and digital.

use lmm_core::Model;

use crate::legs::History;
use crate::{Cash, Error, Leg, Observation, PerPeriod, Product, Real, Schedule, Side, Swap, Trade};

/// The coupons of a swap, each only if it is positive. Made from a payer swap it is a cap, and from
/// a receiver a floor. It follows the floating periods.
#[derive(Clone, Debug)]
pub struct Cap(pub(super) Swap);

impl Cap {
    /// A caplet on each of these periods.
    pub fn new(periods: impl Into<Leg>, strike: impl Into<PerPeriod>) -> Result<Self, Error> {
        Swap::new(periods, strike, Side::Payer).map(Self)
    }

    /// A floorlet on each of these periods.
    pub fn floor(periods: impl Into<Leg>, strike: impl Into<PerPeriod>) -> Result<Self, Error> {
        Swap::new(periods, strike, Side::Receiver).map(Self)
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
        Self(swap.on_floating_periods())
    }
}

impl Product for Cap {
    fn schedule(&self) -> Schedule {
        self.0.floating.schedule()
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        self.0.pay(
            now,
            #[inline(always)]
            |_, gain| gain.max(0.0),
        )
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        self.approximation(model).filter(|_| self.0.is_exact(model))
    }

    fn approximation(&self, model: &Model) -> Option<f64> {
        self.0.sum(model, &|place, rate| rate.option(self.0.strike(place), self.0.kind).ok())
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        self.0.resolve_into(model, History::Unpaid, Self)
    }
}

/// Pays the accrual of each period in which a cap, or a floor, would pay anything.
#[derive(Clone, Debug)]
pub struct DigitalCap(Swap);

impl DigitalCap {
    /// The digital of this cap or floor.
    pub fn new(cap: Cap) -> Self {
        Self(cap.0)
    }
}

impl Product for DigitalCap {
    fn schedule(&self) -> Schedule {
        self.0.floating.schedule()
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        self.0.pay(
            now,
            #[inline(always)]
            |_, gain| gain.above(0.0),
        )
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        self.approximation(model).filter(|_| self.0.is_exact(model))
    }

    fn approximation(&self, model: &Model) -> Option<f64> {
        self.0.sum(model, &|place, rate| rate.digital(self.0.strike(place), self.0.kind).ok())
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        self.0.resolve_into(model, History::Unpaid, Self)
    }
}
