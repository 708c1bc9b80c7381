//! The European swaption.

use lmm_core::today::{Payoff, RateLaw, Scalar, Today};
use lmm_core::{Model, Underlying, Vanilla};

use super::entry::{self, ALL_STARTS, Entry};
use crate::events::{Events, Value};
use crate::footprint::laid_model;
use crate::real::MIN_ANNUITY;
use crate::{Contract, Error, ExerciseDate, Footprint, FrozenRate, Real, Swap, Trade};

const EXPIRED: &str = "it has expired";

/// The least growth over one period at the swap rate. It keeps a par-yield annuity finite at very negative rates.
const MIN_PAR_YIELD_GROWTH: f64 = 1e-3;

/// What an exercised swaption gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Settlement {
    /// The swap.
    #[default]
    Physical,
    /// The swap's value, in cash.
    Cash,
    /// Cash at the swap's start, with its annuity discounted at the swap rate itself.
    ParYield,
}

/// The right to enter a swap at its first [reset](lmm_core::Period::reset).
#[derive(Clone, Debug)]
pub struct Swaption {
    swap: Swap,
    expiry: Option<ExerciseDate>,
    settlement: Settlement,
}

impl Swaption {
    /// The option on this swap.
    pub fn new(swap: Swap) -> Self {
        Self {
            swap,
            expiry: None,
            settlement: Settlement::default(),
        }
    }

    /// Expires on another date.
    #[must_use]
    pub fn with_expiry(self, expiry: ExerciseDate) -> Self {
        Self {
            expiry: Some(expiry),
            ..self
        }
    }

    /// Chooses how it is settled.
    #[must_use]
    pub fn with_settlement(self, settlement: Settlement) -> Self {
        Self { settlement, ..self }
    }

    /// The right to pay this fixed rate, on the same dates and notionals.
    #[must_use]
    pub fn payer_at(&self, strike: f64) -> Self {
        Self {
            swap: self.swap.payer_at(strike),
            ..*self
        }
    }

    /// The right to receive this fixed rate, on the same dates and notionals.
    #[must_use]
    pub fn receiver_at(&self, strike: f64) -> Self {
        let mut swap = self.swap.payer_at(strike);
        swap.kind = lmm_core::OptionKind::Put;
        Self { swap, ..*self }
    }

    /// Its swap rate to first order in this model's forwards, interpolated if its dates are others.
    pub fn frozen_rate(&self, model: &Model) -> Result<FrozenRate, Error> {
        let today = Today::new(model);
        let entry = self.entry(&today)?;
        Ok(entry.swap.frozen(entry.notice))
    }

    fn expiry(&self, model: &Model) -> Result<ExerciseDate, Error> {
        if let Some(expiry) = self.expiry {
            return Ok(expiry);
        }
        let periods = self.swap.floating.periods(model)?;
        Ok(ExerciseDate::into_period(&periods[0]))
    }

    fn entry<'a>(&self, today: &'a Today<'a>) -> Result<Entry<'a>, Error> {
        Entry::all(today, &self.swap, &[self.expiry(today.model())?])?
            .pop()
            .ok_or(Error::InvalidSchedule(EXPIRED))
    }

    /// The frozen swap rate, and the one fixed rate that is worth what the payer pays. It is `None` unless the annuity
    /// is positive.
    fn rate_and_strike<'a>(&self, today: &'a Today<'a>) -> Option<(FrozenRate, f64)> {
        let entry = self.entry(today).ok()?;
        let rate = entry.swap.frozen(entry.notice);
        if rate.annuity > 0.0 {
            let strike = entry.strikes(today, &ALL_STARTS).value_today().value() / rate.annuity;
            Some((rate, strike))
        } else {
            None
        }
    }

    /// The swap's value over its annuity, which is the swap rate less the strike, times the annuity at that rate.
    fn par_yield<'a>(entry: &Entry<'a>, events: &Events<'a>, value: Value<'a>) -> Value<'a> {
        let date = entry.swap.date;
        let cash_annuity = par_yield_annuity(entry, entry.swap.par_rate(events, None));
        let annuity = entry.swap.annuity.value(events, date).max(MIN_ANNUITY);
        value / annuity * cash_annuity * events.bond(entry.start, date)
    }
}

/// The annuity at the swap's start, with each fixed period discounted at this rate.
fn par_yield_annuity<'a>(entry: &Entry<'a>, rate: Value<'a>) -> Value<'a> {
    let mut annuity = Value::from(0.0);
    for period in entry.fixed.iter().rev() {
        let accrual = period.terms.period.accrual();
        let at_end = annuity + period.notional * accrual;
        let growth = (rate * accrual + 1.0).max(MIN_PAR_YIELD_GROWTH);
        annuity = at_end / growth;
    }
    annuity
}

impl Contract for Swaption {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let entry = self.entry(events.today())?;
        let date = entry.swap.date;
        let swap = entry.value(events.today(), ALL_STARTS);
        let payoff = swap.value(events, date).max(0.0);
        match self.settlement {
            Settlement::ParYield => {
                events.pay_value(entry.start, date, Self::par_yield(&entry, events, payoff))
            }
            Settlement::Physical | Settlement::Cash => events.pay_value(entry.notice, date, payoff),
        }
        Ok(())
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.swap.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        entry::check(model, &self.swap, &[self.expiry(model)?], EXPIRED)
    }

    /// On one of the model's periods it is a caplet, and one that expires today has only its intrinsic value.
    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        let is_caplet = self
            .swap
            .floating
            .range()
            .is_some_and(|periods| periods.len() == 1);
        if self.settlement == Settlement::ParYield
            || (!is_caplet && self.expiry(today.model()).ok()?.notice > 0.0)
        {
            return None;
        }
        let entry = self.entry(today).ok()?;
        if entry.notice <= 0.0 {
            return Some(entry.value(today, ALL_STARTS).value_today().max(0.0));
        }
        let rate = entry.swap.frozen(entry.notice);
        let annuity = entry.swap.annuity.value_today();
        let law = RateLaw {
            forward: entry.swap.rate,
            shift: rate.law.shift,
            variance: today.variance(rate.first, &rate.exposures, 0.0..rate.until),
            period: rate.first + rate.exposures.len().saturating_sub(1),
            until: rate.until,
        };
        let payoff = Payoff {
            kind: self.swap.kind,
            strike: self.swap.strike(0),
            is_digital: false,
        };
        let price = today.option(law, payoff).ok()? * annuity;
        (annuity.value() > 0.0).then_some(price)
    }

    fn approximate_price(&self, model: &Model) -> Option<f64> {
        if self.settlement == Settlement::ParYield {
            return None;
        }
        let model = laid_model(self.footprint(model).ok()?, model).ok()?;
        let today = Today::new(&model);
        let (rate, strike) = self.rate_and_strike(&today)?;
        let mean_payoffs = rate.options(&model, &[(self.swap.kind, strike)]).ok()?;
        Some(rate.annuity * mean_payoffs[0])
    }

    /// Under par-yield settlement, the market's formula takes the annuity at today's forward rate.
    fn optionlets(&self, model: &Model) -> Option<Vec<(Vanilla, f64)>> {
        let today = Today::new(model);
        let entry = self.entry(&today).ok()?;
        let (rate, strike) = self.rate_and_strike(&today)?;
        let underlying = Underlying {
            forward: rate.law.forward,
            expiry: rate.expiry,
        };
        let option = Vanilla::new(self.swap.kind, underlying).ok()?;
        let option = option.with_strike(strike).ok()?;
        let annuity = if self.settlement == Settlement::ParYield {
            let at_start = par_yield_annuity(&entry, rate.law.forward.into()).known()?;
            at_start.value() * model.discount(entry.start)
        } else {
            rate.annuity
        };
        Some(vec![(option, annuity)])
    }

    fn deliveries(&self, model: &Model) -> Result<Vec<(f64, Trade)>, Error> {
        let dates = [self.expiry(model)?];
        if self.settlement == Settlement::Physical {
            entry::deliveries(model, &self.swap, &dates)
        } else {
            Ok(Vec::new())
        }
    }

    fn control_variates(&self) -> Vec<Trade> {
        entry::controls(&self.swap)
    }
}
