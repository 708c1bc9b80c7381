//! The periods that a product covers: some of the model's, or any others.

mod claim;
mod forward_swap;
mod period;
mod rate;
mod variance;

use std::ops::Range;
use std::sync::Arc;

use lmm_core::{Marginal, Model};

pub(crate) use self::claim::{Claim, Holding};
pub use self::forward_swap::FrozenRate;
pub(crate) use self::forward_swap::{ForwardSwap, annuity};
pub use self::period::{ExerciseDate, LegPeriod};
pub(crate) use self::rate::Rate;
use crate::moment::places_at;
use crate::{Cash, Error, Moment, Observation, Real, Schedule};

/// The periods of a product. Made from a range of the model's periods, which
/// [`Tenor::span`](lmm_core::Tenor::span) finds, or from a list of [`LegPeriod`]s in order.
///
/// Periods of a list need not lie on the model's dates. They keep their own forwards and discount
/// factors, and their variances are interpolated between the model's.
#[derive(Clone, Debug)]
pub struct Leg {
    /// Empty if there is a list.
    range: Range<usize>,
    list: Option<Arc<[LegPeriod]>>,
    /// One for each of the list's periods, once it is resolved.
    rates: Arc<[Rate]>,
}

impl From<Range<usize>> for Leg {
    fn from(range: Range<usize>) -> Self {
        Self { range, list: None, rates: Arc::default() }
    }
}

impl From<Vec<LegPeriod>> for Leg {
    fn from(list: Vec<LegPeriod>) -> Self {
        Self { list: Some(list.into()), ..Self::from(0..0) }
    }
}

/// Which past fixings a product depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum History {
    /// Those of the periods that have not started.
    Unstarted,
    Unpaid,
    All,
}

/// What a closed form needs of one period.
pub(crate) struct Quote {
    pub rate: Marginal,
    /// Today's value of a rate of 1 on it.
    pub annuity: f64,
}

impl Leg {
    pub(crate) fn len(&self) -> usize {
        self.list.as_ref().map_or(self.range.len(), |list| list.len())
    }

    /// The model's periods, unless the leg has its own.
    #[inline(always)]
    pub(crate) fn range(&self) -> Option<Range<usize>> {
        self.list.is_none().then(|| self.range.clone())
    }

    /// Empty for a range.
    pub(crate) fn list(&self) -> &[LegPeriod] {
        self.list.as_deref().unwrap_or_default()
    }

    pub(crate) fn rates(&self) -> &[Rate] {
        &self.rates
    }

    /// A compounded rate's fixing is too late to decide anything else at, so such a range becomes a list.
    pub(crate) fn needs_resolving(&self, model: &Model) -> bool {
        self.list.is_some() || model.tenor().is_compounded()
    }

    /// The periods, checked against the model.
    pub(crate) fn periods(&self, model: &Model) -> Result<Vec<LegPeriod>, Error> {
        if self.list.is_none() {
            Schedule::paying(self.range.clone()).check(model.forwards().len())?;
        }
        let periods: Vec<LegPeriod> = self
            .range
            .clone()
            .map(|period| model.tenor().periods()[period].into())
            .chain(self.list().iter().copied())
            .collect();
        periods.iter().try_for_each(|terms| terms.check(model))?;
        if !periods.is_sorted_by(|a, b| {
            a.period.start() < b.period.start() && a.period.end() < b.period.end()
        }) {
            return Err(Error::InvalidSchedule("a leg's periods must be in order"));
        }
        if periods.iter().all(LegPeriod::is_paid) {
            return Err(Error::InvalidSchedule("all of its payments are past"));
        }
        Ok(periods)
    }

    pub(crate) fn resolve(&self, model: &Model, history: History) -> Result<Self, Error> {
        let (mut list, mut rates) = (self.periods(model)?, Vec::<Rate>::new());
        for (place, terms) in list.iter_mut().enumerate() {
            let is_needed = match history {
                History::Unstarted => terms.period.start() >= 0.0,
                History::Unpaid => !terms.is_paid(),
                History::All => true,
            };
            match terms.lacks_fixing() {
                true if is_needed => return Err(Error::MissingFixing { place }),
                true => *terms = terms.with_rate(0.0).paid_at(0.0),
                false => {}
            }
            rates.push(Rate::new(
                model,
                terms,
                rates.last().map_or(Moment::near(model, 0.0), |rate| rate.moment),
            )?);
        }
        Ok(Self { rates: rates.into(), ..Self::from(list) })
    }

    /// For a product that pays at each of the leg's fixings.
    pub(crate) fn schedule(&self) -> Schedule {
        let Some(list) = &self.list else { return Schedule::paying(self.range.clone()) };
        let schedule = Schedule::dated(
            self.rates.iter().map(|rate| rate.moment),
            list.iter().map(|terms| terms.payment).collect(),
        );
        match self.rates.iter().filter(|rate| rate.looks_ahead()).map(Rate::end).max() {
            Some(end) => schedule.with_curve_to(end),
            None => schedule,
        }
    }

    /// Pays each period that fixes now. `coupon` turns its place and its index into a rate.
    #[inline(always)]
    pub(crate) fn pay<N: Real>(
        &self,
        now: &Observation<N>,
        mut coupon: impl FnMut(usize, N) -> N,
    ) -> Cash<N> {
        let Some(list) = &self.list else {
            return Cash::at_end(
                coupon(now.period() - self.range.start, now.fixing()) * now.accrual(),
            );
        };
        let mut cash = Cash::by_payment();
        for place in places_at(&self.rates, now.moment(), |rate| rate.moment) {
            let (index, bond) = self.rates[place].observe(now);
            cash.add_value(place, coupon(place, index) * bond * list[place].period.accrual());
        }
        cash
    }

    /// `None` for a range that lies outside the model, or a list that is not resolved.
    pub(crate) fn quote(&self, model: &Model, place: usize) -> Option<Quote> {
        if let Some(list) = &self.list {
            let rate = self.rates.get(place)?;
            return Some(Quote {
                rate: rate.marginal,
                annuity: list[place].period.accrual() * rate.discount,
            });
        }
        let forward = model.forwards().get(self.range.start + place)?;
        Some(Quote {
            rate: model.marginal(self.range.start + place),
            annuity: forward.period().accrual() * forward.discount(),
        })
    }
}
