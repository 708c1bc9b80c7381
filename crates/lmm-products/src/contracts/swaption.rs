//! The European swaption.

use lmm_core::today::{Payoff, RateLaw, Scalar, Today};
use lmm_core::{Model, Underlying, Vanilla};

use super::entry::{self, Entry, WHOLE};
use crate::events::{Events, Value};
use crate::{Contract, Error, ExerciseDate, Footprint, FrozenRate, Real, Swap, Trade};

const EXPIRED: &str = "it has expired";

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
        self.entry(&today)
            .map(|entry| entry.swap.frozen(entry.notice))
    }

    fn expiry(&self, model: &Model) -> Result<ExerciseDate, Error> {
        self.expiry.map_or_else(
            || {
                Ok(ExerciseDate::into_period(
                    &self.swap.floating.periods(model)?[0],
                ))
            },
            Ok,
        )
    }

    fn entry<'a>(&self, today: &'a Today<'a>) -> Result<Entry<'a>, Error> {
        Entry::all(today, &self.swap, &[self.expiry(today.model())?])?
            .pop()
            .ok_or(Error::InvalidSchedule(EXPIRED))
    }

    fn rate_and_strike<'a>(&self, today: &'a Today<'a>) -> Option<(FrozenRate, f64)> {
        let entry = self.entry(today).ok()?;
        let rate = Some(entry.swap.frozen(entry.notice)).filter(|rate| rate.annuity > 0.0)?;
        let strike = entry.strikes(today, &WHOLE).value_today().value() / rate.annuity;
        Some((rate, strike))
    }

    /// The swap's value over its annuity, which is the swap rate less the strike, times the annuity at that rate.
    fn par_yield<'a>(entry: &Entry<'a>, events: &Events<'a>, value: Value<'a>) -> Value<'a> {
        let (date, annuity) = (
            entry.swap.date,
            par_yield_annuity(entry, entry.swap.par_rate(events, None)),
        );
        value / entry.swap.annuity.value(events, date).max(1e-200)
            * annuity
            * events.bond(entry.start, date)
    }
}

fn par_yield_annuity<'a>(entry: &Entry<'a>, rate: Value<'a>) -> Value<'a> {
    entry
        .fixed
        .iter()
        .rfold(Value::from(0.0), |later, (terms, notional, _)| {
            (later + notional * terms.period.accrual())
                / (rate * terms.period.accrual() + 1.0).max(1e-3)
        })
}

impl Contract for Swaption {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let entry = self.entry(events.today())?;
        let value = entry
            .value(events.today(), WHOLE)
            .value(events, entry.swap.date)
            .max(0.0);
        match self.settlement {
            Settlement::ParYield => events.pay_value(
                entry.start,
                entry.swap.date,
                Self::par_yield(&entry, events, value),
            ),
            _ => events.pay_value(entry.notice, entry.swap.date, value),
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
            || !is_caplet && self.expiry(today.model()).ok()?.notice > 0.0
        {
            return None;
        }
        let entry = self.entry(today).ok()?;
        if entry.notice <= 0.0 {
            return Some(entry.value(today, WHOLE).value_today().max(0.0));
        }
        let (rate, annuity) = (
            entry.swap.frozen(entry.notice),
            entry.swap.annuity.value_today(),
        );
        let law = RateLaw {
            forward: entry.swap.rate,
            shift: rate.law.shift,
            variance: today.variance(rate.first, &rate.exposures, 0.0..rate.until),
            period: rate.first + rate.exposures.len().saturating_sub(1),
            until: rate.until,
        };
        let option = today
            .option(
                law,
                Payoff {
                    kind: self.swap.kind,
                    strike: self.swap.strike(0),
                    is_digital: false,
                },
            )
            .ok()?;
        Some(option * annuity).filter(|_| annuity.value() > 0.0)
    }

    fn approximate_price(&self, model: &Model) -> Option<f64> {
        let own = self
            .footprint(model)
            .ok()?
            .map(|footprint| footprint.model(model))
            .transpose()
            .ok()?;
        let today = Today::new(own.as_ref().unwrap_or(model));
        let (rate, strike) = self.rate_and_strike(&today)?;
        Some(
            rate.annuity
                * rate
                    .options(today.model(), &[(self.swap.kind, strike)])
                    .ok()?[0],
        )
        .filter(|_| self.settlement != Settlement::ParYield)
    }

    /// Under par-yield settlement, the market's formula takes the annuity at today's forward rate.
    fn optionlets(&self, model: &Model) -> Option<Vec<(Vanilla, f64)>> {
        let today = Today::new(model);
        let (entry, (rate, strike)) = (self.entry(&today).ok()?, self.rate_and_strike(&today)?);
        let option = Vanilla::new(
            self.swap.kind,
            Underlying {
                forward: rate.law.forward,
                expiry: rate.expiry,
            },
        )
        .ok()?
        .with_strike(strike)
        .ok()?;
        let at_par_yield = || {
            Some(
                par_yield_annuity(&entry, rate.law.forward.into())
                    .known()?
                    .value()
                    * model.discount(entry.start),
            )
        };
        Some(vec![(
            option,
            if self.settlement == Settlement::ParYield {
                at_par_yield()?
            } else {
                rate.annuity
            },
        )])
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
