//! Caps and floors on a swap rate, or on a spread of two.

use lmm_core::smile::{LocalRate, Projection};
use lmm_core::today::Today;
use lmm_core::{Model, OptionKind};

use crate::events::Events;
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
    /// The index's mean in the measure of the payment, and its law about that.
    pub fn projection(&self, model: &Model) -> (f64, Projection) {
        (
            self.forward + self.local.convexity(model, self.until, self.payment),
            self.local.projection(model, self.until),
        )
    }
}

impl IndexCap {
    /// With the periods, strikes and notionals of this cap or floor.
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

    /// Its options on swap rates that are still to fix, and today's value of the rest. `None` for a digital, or for another index.
    pub fn options(&self, model: &Model) -> Option<(Vec<IndexOption>, f64)> {
        let (today, swap) = (
            Today::new(model),
            Some(&self.cap.0).filter(|_| !self.is_digital)?,
        );
        let (periods, mut options, mut known) =
            (swap.floating.periods(model).ok()?, Vec::new(), 0.0);
        for (period, terms) in periods
            .iter()
            .enumerate()
            .filter(|(_, terms)| !terms.is_paid())
        {
            let reading = self
                .indices(&today)
                .at_fixing(self.index, &periods, period)
                .ok()?;
            let ((forward, local, delay), strike) = (reading.swap_rates()?, swap.strike(period));
            let annuity = terms.annuity(&today).value() * swap.notional(period);
            match local.filter(|_| reading.time() > 0.0) {
                Some(local) => options.push(IndexOption {
                    kind: swap.kind,
                    strike,
                    annuity,
                    forward,
                    local,
                    until: reading.time(),
                    payment: terms.end + delay,
                }),
                None => known += annuity * (swap.kind.sign() * (forward - strike)).max(0.0),
            }
        }
        Some((options, known))
    }

    fn indices<'a>(&self, today: &'a Today<'a>) -> Indices<'a, '_> {
        Indices {
            today,
            leg: &self.cap.0.floating,
            fixed_leg: None,
        }
    }
}

impl Contract for IndexCap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let (swap, periods) = (&self.cap.0, self.cap.0.floating.periods(events.model())?);
        for (period, terms) in periods
            .iter()
            .enumerate()
            .filter(|(_, terms)| !terms.is_paid())
        {
            let index = self
                .indices(events.today())
                .at_fixing(self.index, &periods, period)?;
            let gain = (index.value(events, None) - swap.strike(period)) * swap.kind.sign();
            let rate = if self.is_digital {
                gain.above(0.0)
            } else {
                gain.max(0.0)
            };
            index.pay(
                events,
                terms,
                rate * (terms.period.accrual() * swap.notional(period)),
            );
        }
        Ok(())
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        let (leg, today) = (&self.cap.0.floating, Today::new(model));
        let periods = leg.periods(model)?;
        let last = leg.swap_rate_times(&periods[periods.len() - 1])?.start;
        leg.footprint(model)?
            .map(|footprint| Ok(footprint.reaching(self.indices(&today).reach(self.index, last)?)))
            .transpose()
    }

    /// Each index is a displaced diffusion with an averaged skew, about its forward plus its convexity.
    fn approximate_price(&self, model: &Model) -> Option<f64> {
        let own = self
            .footprint(model)
            .ok()?
            .map(|footprint| footprint.model(model))
            .transpose()
            .ok()?;
        let model = own.as_ref().unwrap_or(model);
        let value = |option: &IndexOption| {
            let (mean, projection) = option.projection(model);
            option.annuity
                * projection
                    .smile((option.strike - mean).abs())
                    .option(option.kind, option.strike - mean)
        };
        self.options(model)
            .map(|(options, known)| options.iter().map(value).sum::<f64>() + known)
    }

    fn control_variates(&self) -> Vec<Trade> {
        vec![Trade::new("swap", self.cap.0.clone())]
    }
}
