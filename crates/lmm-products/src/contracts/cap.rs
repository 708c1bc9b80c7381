//! Caps and floors, plain and digital.

use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Underlying, Vanilla};

use crate::events::Events;
use crate::legs::FloatingRate;
use crate::{Contract, Error, Footprint, Leg, PerPeriod, Real, Side, Swap, Trade};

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

    /// Controls for a contract that pays like this one, but changes where a fixing passes a level.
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

impl Contract for Cap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        self.0.pay_each(events, false, |_, gain| gain.max(0.0))
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.0.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        self.0.check_rates(model)
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.0.options(today, false, false)
    }

    fn approximate_price(&self, model: &Model) -> Option<f64> {
        self.0
            .options(&Today::new(model), true, false)
            .map(Scalar::value)
    }

    fn optionlets(&self, model: &Model) -> Option<Vec<(Vanilla, f64)>> {
        let today = Today::new(model);
        let optionlet = |(period, FloatingRate { terms, forward }): (usize, FloatingRate)| {
            let expiry = if terms.is_known() {
                0.0
            } else {
                terms.period.variance_time()
            };
            let option = Vanilla::new(
                self.0.kind,
                Underlying {
                    forward: forward.value(),
                    expiry,
                },
            )
            .ok()?
            .with_strike(self.0.strike(period))
            .ok()?;
            Some((
                option,
                terms.annuity(&today).value() * self.0.notional(period),
            ))
        };
        self.0
            .floating
            .unpaid_rates(&today)
            .ok()?
            .into_iter()
            .map(optionlet)
            .collect()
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

impl Contract for DigitalCap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        self.0.pay_each(events, false, |_, gain| gain.above(0.0))
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.0.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        self.0.check_rates(model)
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.0.options(today, false, true)
    }

    fn approximate_price(&self, model: &Model) -> Option<f64> {
        self.0
            .options(&Today::new(model), true, true)
            .map(Scalar::value)
    }
}
