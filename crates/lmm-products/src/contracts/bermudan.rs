//! The Bermudan swaption.

use lmm_core::{Model, Tenor};

use super::entry::Entry;
use crate::legs::History;
use crate::moment::places_at;
use crate::{Error, ExerciseDate, Observation, Product, Real, Schedule, Swap, Trade};

/// The right to enter what is left of a swap, at one of several dates.
#[derive(Clone, Debug)]
pub struct Bermudan {
    swap: Swap,
    exercises: Exercises,
    /// Once a list of periods is resolved.
    entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
enum Exercises {
    All,
    Periods(Vec<usize>),
    Dates(Vec<ExerciseDate>),
}

impl Bermudan {
    /// Can be exercised at the [reset](lmm_core::Period::reset) of each period that both legs start.
    pub fn new(swap: Swap) -> Self {
        Self { swap, exercises: Exercises::All, entries: Vec::new() }
    }

    /// For a swap on the model's periods: can be exercised only into these.
    pub fn with_exercises(self, exercises: impl IntoIterator<Item = usize>) -> Result<Self, Error> {
        let (exercises, periods): (Vec<usize>, _) =
            (exercises.into_iter().collect(), self.swap.floating.range().unwrap_or_default());
        if exercises.is_empty() || !exercises.iter().all(|period| periods.contains(period)) {
            return Err(Error::InvalidSchedule(
                "`exercise` needs one or more dates, from the swap's start to before its end",
            ));
        }
        Ok(Self { exercises: Exercises::Periods(exercises), ..self })
    }

    /// Can be exercised only on these dates. Those that are past are left out.
    #[must_use]
    pub fn with_exercise_dates(self, dates: Vec<ExerciseDate>) -> Self {
        Self { exercises: Exercises::Dates(dates), ..self }
    }

    fn dates(&self, model: &Model, swap: &Swap) -> Vec<ExerciseDate> {
        let starts_fixed = |start: f64| {
            swap.fixed_periods()
                .any(|fixed| (fixed.0.period.start() - start).abs() <= Tenor::SAME_TIME)
        };
        match &self.exercises {
            Exercises::All => swap
                .floating
                .list()
                .iter()
                .map(|terms| &terms.period)
                .filter(|period| starts_fixed(period.start()))
                .map(ExerciseDate::into_period)
                .collect(),
            Exercises::Periods(periods) => periods
                .iter()
                .map(|&period| ExerciseDate::into_period(&model.tenor().periods()[period]))
                .collect(),
            Exercises::Dates(dates) => dates.clone(),
        }
    }
}

impl Product for Bermudan {
    fn schedule(&self) -> Schedule {
        let schedule = match (self.swap.floating.range(), &self.exercises) {
            (Some(periods), Exercises::Periods(exercises)) => {
                Schedule::option(exercises.iter().copied()).with_curve_to(periods.end)
            }
            // A range past any model's periods is refused later, and must not be listed first.
            (Some(periods), _) => {
                Schedule::option(periods.clone().take(1 << 16)).with_curve_to(periods.end)
            }
            (None, _) => Schedule::paying(0..0)
                .exercised_at(self.entries.iter().map(|entry| (entry.moment, Some(entry.time))))
                .with_curve_to(
                    self.entries.iter().map(|entry| entry.value.end()).max().unwrap_or(0),
                ),
        };
        schedule.with_regressors(2)
    }

    /// The swap's value gives the curve's level. The first rate and the later half of the swap add its
    /// slope and its bend.
    #[inline(always)]
    fn exercise_value<N: Real>(&self, now: &Observation<N>, _: &[N], regressors: &mut [N]) -> N {
        if let Some(periods) = self.swap.floating.range() {
            regressors[0] = now.discount(now.period() + 1);
            regressors[1] = self.swap.value_from(&periods, now.period().midpoint(periods.end), now);
            return self.swap.value_from(&periods, now.period(), now);
        }
        let value = |entry: &Entry| {
            let (earlier, later) = entry.value.halves(now);
            regressors.copy_from_slice(&[now.discount(entry.first_date), later]);
            earlier + later
        };
        let entries = &self.entries[places_at(&self.entries, now.moment(), |entry| entry.moment)];
        entries.iter().map(value).reduce(|best, value| best.max(value)).unwrap_or(N::from(0.0))
    }

    fn controls(&self) -> Vec<Trade> {
        self.swap.option_controls()
    }

    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error> {
        if !self.swap.floating.needs_resolving(model)
            && !matches!(self.exercises, Exercises::Dates(_))
        {
            return Ok(None);
        }
        let swap = self.swap.resolved(model, History::Unstarted)?;
        let entries = Entry::all(model, &swap, &self.dates(model, &swap))?;
        Ok(Some(Self { swap, exercises: self.exercises.clone(), entries }))
    }
}
