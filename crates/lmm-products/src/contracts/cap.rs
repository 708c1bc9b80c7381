//! Caps and floors, plain and digital.

use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Underlying, Vanilla};

use super::swap::{PaidPeriods, Payout};
use crate::events::Events;
use crate::rates::Accuracy;
use crate::{Contract, Error, Footprint, Leg, PerPeriod, Real, Side, Swap, Trade};

/// The coupons of a swap, each only if it is positive. Made from a payer swap it is a cap, and from
/// a receiver a floor. It follows the floating periods.
#[derive(Clone, Debug)]
pub struct Cap {
    pub(super) swap: Swap,
}

impl Cap {
    /// A caplet on each of these periods.
    pub fn new(periods: impl Into<Leg>, strike: impl Into<PerPeriod>) -> Result<Self, Error> {
        let swap = Swap::new(periods, strike, Side::Payer)?;
        Ok(Self { swap })
    }

    /// A floorlet on each of these periods.
    pub fn floor(periods: impl Into<Leg>, strike: impl Into<PerPeriod>) -> Result<Self, Error> {
        let swap = Swap::new(periods, strike, Side::Receiver)?;
        Ok(Self { swap })
    }

    /// Controls for a contract that pays like this one, but changes where a fixing passes a level.
    pub(super) fn controls_around(&self, level: f64) -> Vec<Trade> {
        let at_level = Self {
            swap: self.swap.payer_at(level),
        };
        vec![
            Trade::new("cap", self.clone()),
            Trade::new("digital at the level", DigitalCap::new(at_level.clone())),
            Trade::new("cap at the level", at_level),
        ]
    }
}

impl From<Swap> for Cap {
    fn from(swap: Swap) -> Self {
        Self {
            swap: swap.on_floating_periods(),
        }
    }
}

impl Contract for Cap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        self.swap
            .pay_each(events, PaidPeriods::Skipped, |_, gain| gain.max(0.0))
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.swap.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        self.swap.check_rates(model)
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.swap.options(today, Accuracy::Exact, Payout::Vanilla)
    }

    fn approximate_price(&self, model: &Model) -> Option<f64> {
        self.swap
            .options(&Today::new(model), Accuracy::Approximate, Payout::Vanilla)
            .map(Scalar::value)
    }

    fn optionlets(&self, model: &Model) -> Option<Vec<(Vanilla, f64)>> {
        let today = Today::new(model);
        let mut optionlets = Vec::new();
        for (period, rate) in self.swap.floating.unpaid_rates(&today).ok()? {
            let terms = &rate.terms;
            let expiry = if terms.is_known() {
                0.0
            } else {
                terms.period.variance_time()
            };
            let underlying = Underlying {
                forward: rate.forward.value(),
                expiry,
            };
            let option = Vanilla::new(self.swap.kind, underlying).ok()?;
            let option = option.with_strike(self.swap.strike(period)).ok()?;
            let annuity = terms.annuity(&today).value() * self.swap.notional(period);
            optionlets.push((option, annuity));
        }
        Some(optionlets)
    }
}

/// Pays the accrual of each period in which a cap, or a floor, would pay anything.
#[derive(Clone, Debug)]
pub struct DigitalCap {
    swap: Swap,
}

impl DigitalCap {
    /// The digital of this cap or floor.
    pub fn new(cap: Cap) -> Self {
        Self { swap: cap.swap }
    }
}

impl Contract for DigitalCap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        self.swap
            .pay_each(events, PaidPeriods::Skipped, |_, gain| gain.above(0.0))
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.swap.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        self.swap.check_rates(model)
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.swap.options(today, Accuracy::Exact, Payout::Digital)
    }

    fn approximate_price(&self, model: &Model) -> Option<f64> {
        self.swap
            .options(&Today::new(model), Accuracy::Approximate, Payout::Digital)
            .map(Scalar::value)
    }
}
