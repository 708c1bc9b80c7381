//! Caps and floors on a swap rate, or on a spread of two.

use lmm_core::smile::{LocalRate, Projection};
use lmm_core::today::Today;
use lmm_core::{Model, OptionKind};

use crate::events::Events;
use crate::footprint::laid_model;
use crate::rates::Indices;
use crate::{Cap, Contract, Error, Footprint, Index, Real, Trade};

/// A CMS cap or floor, or one on a CMS spread: a [`Cap`] that looks at another index on its fixing dates.
#[derive(Clone, Debug)]
pub struct IndexCap {
    cap: Cap,
    index: Index,
    is_digital: bool,
}

/// One of an [`IndexCap`]'s options.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct IndexOption {
    /// Which side of the strike pays.
    pub kind: OptionKind,
    /// The strike.
    pub strike: f64,
    /// Today's value of a rate of 1 on its period.
    pub annuity: f64,
    /// The index on today's curve, without convexity.
    pub forward: f64,
    /// The index to second order in the forwards.
    pub local: LocalRate,
    /// When it fixes.
    pub until: f64,
    /// The time whose bond carries the payment's risk.
    pub payment: f64,
}

impl IndexOption {
    /// The index's mean in the measure of the payment, and its law about that mean.
    pub fn projection(&self, model: &Model) -> (f64, Projection) {
        (
            self.forward + self.local.convexity(model, self.until, self.payment),
            self.local.projection(model, self.until),
        )
    }
}

impl IndexCap {
    /// Options on an index, with the periods, strikes and notionals of this cap or floor.
    pub fn new(cap: Cap, index: Index) -> Self {
        Self {
            cap,
            index,
            is_digital: false,
        }
    }

    /// Pays the accrual of each period in which it would pay anything.
    #[must_use]
    pub fn digital(self) -> Self {
        Self {
            is_digital: true,
            ..self
        }
    }

    /// Its options on swap rates that are still to fix, and today's value of the rest. `None` for a digital, or for
    /// another index.
    pub fn options(&self, model: &Model) -> Option<(Vec<IndexOption>, f64)> {
        if self.is_digital {
            return None;
        }
        let today = Today::new(model);
        let indices = self.indices(&today);
        let swap = &self.cap.swap;
        let periods = swap.floating.periods(model).ok()?;
        let mut options = Vec::new();
        let mut known_value = 0.0;
        for (period, terms) in periods.iter().enumerate() {
            if terms.is_paid() {
                continue;
            }
            let reading = indices.at_fixing(self.index, &periods, period).ok()?;
            let rates = reading.swap_rates()?;
            let strike = swap.strike(period);
            let annuity = terms.annuity(&today).value() * swap.notional(period);
            if let Some(local) = rates.local
                && reading.time() > 0.0
            {
                options.push(IndexOption {
                    kind: swap.kind,
                    strike,
                    annuity,
                    forward: rates.forward,
                    local,
                    until: reading.time(),
                    payment: terms.end + rates.delay,
                });
            } else {
                known_value += annuity * (swap.kind.sign() * (rates.forward - strike)).max(0.0);
            }
        }
        Some((options, known_value))
    }

    fn indices<'a>(&self, today: &'a Today<'a>) -> Indices<'a, '_> {
        Indices {
            today,
            leg: &self.cap.swap.floating,
            fixed_leg: None,
        }
    }
}

impl Contract for IndexCap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let swap = &self.cap.swap;
        let periods = swap.floating.periods(events.model())?;
        let indices = self.indices(events.today());
        for (period, terms) in periods.iter().enumerate() {
            if terms.is_paid() {
                continue;
            }
            let index = indices.at_fixing(self.index, &periods, period)?;
            let gain = (index.value(events, None) - swap.strike(period)) * swap.kind.sign();
            let rate = if self.is_digital {
                gain.above(0.0)
            } else {
                gain.max(0.0)
            };
            let amount = rate * (terms.period.accrual() * swap.notional(period));
            index.pay(events, terms, amount);
        }
        Ok(())
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        let leg = &self.cap.swap.floating;
        let today = Today::new(model);
        let periods = leg.periods(model)?;
        let last_start = leg.swap_rate_times(&periods[periods.len() - 1])?.start;
        let Some(footprint) = leg.footprint(model)? else {
            return Ok(None);
        };
        let reach = self.indices(&today).reach(self.index, last_start)?;
        Ok(Some(footprint.reaching(reach)))
    }

    /// Each index is a displaced diffusion with an averaged skew, about its forward plus its convexity.
    fn approximate_price(&self, model: &Model) -> Option<f64> {
        let model = laid_model(self.footprint(model).ok()?, model).ok()?;
        let (options, known_value) = self.options(&model)?;
        let value = |option: &IndexOption| {
            let (mean, projection) = option.projection(&model);
            let strike_offset = option.strike - mean;
            let smile = projection.smile(strike_offset.abs());
            option.annuity * smile.option(option.kind, strike_offset)
        };
        Some(options.iter().map(value).sum::<f64>() + known_value)
    }

    fn control_variates(&self) -> Vec<Trade> {
        vec![Trade::new("swap", self.cap.swap.clone())]
    }
}
