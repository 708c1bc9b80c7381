//! The Bermudan swaption.

use lmm_core::today::Scalar;
use lmm_core::{Model, Tenor};

use super::entry::{self, Entry};
use crate::events::{Choice, Events, Owner};
use crate::position::position;
use crate::{Contract, Error, ExerciseDate, Footprint, Swap, Trade};

/// The right to enter what is left of a swap, at one of several dates.
#[derive(Clone, Debug)]
pub struct Bermudan {
    swap: Swap,
    exercises: Exercises,
    is_in_cash: bool,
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
        Self {
            swap,
            exercises: Exercises::All,
            is_in_cash: false,
        }
    }

    /// For a swap on the model's periods: can be exercised only into these.
    pub fn with_exercises(self, exercises: impl IntoIterator<Item = usize>) -> Result<Self, Error> {
        let exercises: Vec<usize> = exercises.into_iter().collect();
        let periods = self.swap.floating.range().unwrap_or_default();
        if exercises.is_empty() || !exercises.iter().all(|period| periods.contains(period)) {
            return Err(Error::InvalidSchedule(
                "`exercise` needs one or more dates, from the swap's start to before its end",
            ));
        }
        Ok(Self {
            exercises: Exercises::Periods(exercises),
            ..self
        })
    }

    /// Can be exercised only on these dates. Those that are past are left out.
    #[must_use]
    pub fn with_exercise_dates(self, dates: Vec<ExerciseDate>) -> Self {
        Self {
            exercises: Exercises::Dates(dates),
            ..self
        }
    }

    /// Pays the swap's value on exercise, in place of the swap. That changes its exposure, but not its price.
    #[must_use]
    pub fn settled_in_cash(self) -> Self {
        Self {
            is_in_cash: true,
            ..self
        }
    }

    fn dates(&self, model: &Model) -> Result<Vec<ExerciseDate>, Error> {
        let floating = self.swap.floating.periods(model)?;
        let fixed = self.swap.fixed_leg(model)?;
        let starts_a_fixed_period = |start: f64| {
            fixed
                .iter()
                .any(|period| (period.terms.start - start).abs() <= Tenor::SAME_TIME)
        };
        let first = self
            .swap
            .floating
            .range()
            .map_or(0, |periods| periods.start);
        Ok(match &self.exercises {
            Exercises::All => floating
                .iter()
                .filter(|terms| starts_a_fixed_period(terms.start))
                .map(ExerciseDate::into_period)
                .collect(),
            Exercises::Periods(periods) => periods
                .iter()
                .map(|&period| ExerciseDate::into_period(&floating[period - first]))
                .collect(),
            Exercises::Dates(dates) => dates.clone(),
        })
    }
}

impl Contract for Bermudan {
    /// The swap's value gives the curve's level. The first period's discount factor and the later half of the swap add
    /// its slope and its bend.
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let today = events.today();
        let tenor = events.model().tenor();
        let mut entries = Entry::all(today, &self.swap, &self.dates(events.model())?)?;
        entries.dedup_by(|later, earlier| {
            later.swap.date == earlier.swap.date && later.start == earlier.start
        });
        for entry in entries {
            let date = entry.swap.date;
            let middle = entry.fixed[entry.fixed.len() / 2].terms.start - Tenor::SAME_TIME;
            let value_of = |starts| entry.value(today, starts).value(events, date);
            let earlier_half = value_of(f64::NEG_INFINITY..middle);
            let later_half = value_of(middle..f64::INFINITY);
            let first_end = (position(tenor, entry.start) as usize + 1)
                .clamp(date.period() + 1, tenor.periods().len());
            let first_discount = events.portfolio([(first_end, Scalar::ONE)], date);
            events.choose(
                Choice::new(Owner::Holder, date)
                    .with_times(entry.notice, entry.notice)
                    .leading_to(earlier_half + later_half)
                    .with_regressors(vec![first_discount, later_half]),
            );
        }
        Ok(())
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.swap.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        entry::check(
            model,
            &self.swap,
            &self.dates(model)?,
            "all of its exercise dates are past",
        )
    }

    fn is_callable(&self) -> bool {
        true
    }

    fn deliveries(&self, model: &Model) -> Result<Vec<(f64, Trade)>, Error> {
        if self.is_in_cash {
            Ok(Vec::new())
        } else {
            entry::deliveries(model, &self.swap, &self.dates(model)?)
        }
    }

    fn control_variates(&self) -> Vec<Trade> {
        entry::controls(&self.swap)
    }
}
