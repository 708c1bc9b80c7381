//! The European swaption.

use lmm_core::Model;

use super::entry::Entry;
use crate::legs::{FrozenRate, History};
use crate::{Cash, Error, ExerciseDate, Observation, Product, Real, Schedule, Swap, Trade};

/// The right to enter a swap at its first [reset](lmm_core::Period::reset).
#[derive(Clone, Debug)]
pub struct Swaption {
    swap: Swap,
    expiry: Option<ExerciseDate>,
    /// Once a list of periods is resolved.
    entry: Option<Entry>,
}

impl Swaption {
    /// The option on this swap.
    pub fn new(swap: Swap) -> Self {
        Self { swap, expiry: None, entry: None }
    }

    /// Expires on another date.
    #[must_use]
    pub fn with_expiry(self, expiry: ExerciseDate) -> Self {
        Self { expiry: Some(expiry), ..self }
    }

    /// The swap rate's first-order dependence on the forwards, the time up to which they move it, and the expiry.
    #[doc(hidden)]
    pub fn frozen_rate(&self, model: &Model) -> Result<(FrozenRate, f64, f64), Error> {
        self.entered(model).map(|(_, entry, rate, _)| (rate, entry.moment.time(model), entry.time))
    }

    /// The right to pay this fixed rate, on the same dates and notionals.
    #[doc(hidden)]
    pub fn payer_at(&self, strike: f64) -> Self {
        Self { swap: self.swap.payer_at(strike), expiry: self.expiry, entry: None }
    }

    /// The resolved swap, what exercise gives, the swap rate, and the one strike that is worth the same as all.
    fn entered(&self, model: &Model) -> Result<(Swap, Entry, FrozenRate, f64), Error> {
        let swap = self.swap.resolved(model, History::Unstarted)?;
        let expiry =
            self.expiry.unwrap_or(ExerciseDate::into_period(&swap.floating.list()[0].period));
        let (date, place) = ExerciseDate::live(&[expiry], swap.floating.list())?
            .pop()
            .ok_or(Error::InvalidSchedule("it has expired"))?;
        let (entry, forward, paid) = Entry::new(model, &swap, date, place, None);
        let rate = forward.frozen(model);
        let strike = paid / rate.annuity;
        Ok((swap, entry, rate, strike))
    }
}

impl Product for Swaption {
    fn schedule(&self) -> Schedule {
        match (&self.entry, self.swap.floating.range()) {
            (Some(entry), _) => {
                Schedule::dated([entry.moment], vec![entry.time]).with_curve_to(entry.value.end())
            }
            (None, Some(periods)) => {
                Schedule::paying(periods.start..periods.start + 1).with_curve_to(periods.end)
            }
            (None, None) => Schedule::paying(0..0),
        }
    }

    #[inline(always)]
    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        let mut cash = Cash::by_payment();
        let value = match &self.entry {
            Some(entry) => entry.value.value(now),
            None => self.swap.value_from(
                &self.swap.floating.range().unwrap_or_default(),
                now.period(),
                now,
            ),
        };
        cash.add_value(0, value.max(0.0));
        cash
    }

    /// On one of the model's periods it is a caplet, and one that expires today has only its intrinsic value.
    fn closed_form(&self, model: &Model) -> Option<f64> {
        let is_caplet = self.swap.floating.range().is_some_and(|periods| periods.len() == 1);
        let (_, entry, ..) = self.entered(model).ok()?;
        self.approximation(model).filter(|_| is_caplet || entry.time <= 0.0)
    }

    fn approximation(&self, model: &Model) -> Option<f64> {
        let (_, entry, rate, strike) =
            self.entered(model).ok().filter(|entered| entered.2.annuity > 0.0)?;
        Some(
            rate.annuity
                * rate.at(model, entry.moment.time(model)).option(strike, self.swap.kind).ok()?,
        )
    }

    fn controls(&self) -> Vec<Trade> {
        self.swap.option_controls()
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        let is_dated = self.expiry.is_some() || self.swap.floating.needs_resolving(model);
        let resolved = |(swap, entry, _, _)| Self { swap, expiry: self.expiry, entry: Some(entry) };
        is_dated.then(|| self.entered(model).map(resolved)).transpose()
    }
}
