//! What a product declares about itself, so that an engine prepares only that.

use std::ops::Range;

use lmm_core::Model;

use crate::{Error, Moment};

/// The most values that a product may carry, or regress on.
const MAX_MEMORY: usize = 4096;
pub(crate) const MAX_REGRESSORS: usize = 8;

/// When a product pays, when it can be exercised, and which rates it looks at.
///
/// Everything happens at the fixing of one of the model's periods. For a compounded rate, that is the
/// period's end.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Schedule {
    paying: Range<usize>,
    /// In place of those periods, for a product on dates of its own.
    dated: Option<Dated>,
    /// Each with the date that it stands for, if that is not its own time.
    exercises: Vec<(Moment, Option<f64>)>,
    curve_end: Option<usize>,
    memory: usize,
    regressors: usize,
}

#[derive(Clone, Debug, PartialEq)]
struct Dated {
    paying: Vec<Moment>,
    payment_times: Vec<f64>,
}

/// What a product does at one moment. This serves the lmm engines, and may change in any release.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub moment: Moment,
    /// Which of its exercise dates this is. The choice comes before the cash.
    pub exercise: Option<usize>,
    pub pays: bool,
}

impl Schedule {
    /// Cash is decided at the fixing of each of these periods, from that fixing and earlier ones.
    pub fn paying(periods: Range<usize>) -> Self {
        Self {
            paying: periods,
            dated: None,
            exercises: Vec::new(),
            curve_end: None,
            memory: 0,
            regressors: 0,
        }
    }

    /// An option that pays nothing until it is exercised, at the fixing of one of these periods.
    pub fn option(exercises: impl IntoIterator<Item = usize>) -> Self {
        Self::paying(0..0).with_exercises(exercises)
    }

    /// Lets the holder end the product at these fixings, before that period's cash is decided.
    pub fn with_exercises(self, exercises: impl IntoIterator<Item = usize>) -> Self {
        self.exercised_at(exercises.into_iter().map(|period| (Moment::fixing(period), None)))
    }

    /// Cash is decided at these moments. [`Cash`](crate::Cash) names a payment by its place among the times.
    pub(crate) fn dated(paying: impl IntoIterator<Item = Moment>, payment_times: Vec<f64>) -> Self {
        let mut paying: Vec<Moment> = paying.into_iter().collect();
        paying.sort_unstable();
        paying.dedup();
        Self { dated: Some(Dated { paying, payment_times }), ..Self::paying(0..0) }
    }

    pub(crate) fn exercised_at(
        self,
        exercises: impl IntoIterator<Item = (Moment, Option<f64>)>,
    ) -> Self {
        let mut exercises: Vec<_> = exercises.into_iter().collect();
        exercises.sort_by_key(|exercise| exercise.0);
        exercises.dedup_by_key(|exercise| exercise.0);
        Self { exercises, ..self }
    }

    /// Also looks at the unfixed forwards before date number `end`. A simulation must then stop at
    /// each of the product's fixings, where it could otherwise step across them.
    pub fn with_curve_to(self, end: usize) -> Self {
        Self { curve_end: Some(end), ..self }
    }

    /// Carries up to 4,096 values from one fixing to the next. They start at zero.
    pub fn with_memory(self, values: usize) -> Self {
        Self { memory: values, ..self }
    }

    /// Offers up to 8 variables, besides the exercise value, for the exercise rule to depend on.
    pub fn with_regressors(self, count: usize) -> Self {
        Self { regressors: count, ..self }
    }

    /// Whether the holder has a choice to make.
    pub fn is_callable(&self) -> bool {
        !self.exercises.is_empty()
    }
}

/// The engines' side, which may change in any release.
#[doc(hidden)]
impl Schedule {
    /// Whether it pays nothing until it is exercised.
    pub fn is_option(&self) -> bool {
        self.paying_moments().next().is_none()
    }

    pub fn exercises(&self) -> impl ExactSizeIterator<Item = Moment> + DoubleEndedIterator + '_ {
        self.exercises.iter().map(|exercise| exercise.0)
    }

    /// The date up to which it looks at unfixed forwards, if it does.
    pub fn curve_end(&self) -> Option<usize> {
        self.curve_end
    }

    pub fn memory(&self) -> usize {
        self.memory
    }

    pub fn regressors(&self) -> usize {
        self.regressors
    }

    pub fn paying_moments(&self) -> impl DoubleEndedIterator<Item = Moment> + '_ {
        self.paying
            .clone()
            .map(Moment::fixing)
            .chain(self.dated.iter().flat_map(|dated| dated.paying.iter().copied()))
    }

    /// In order.
    pub fn events(&self) -> Vec<Event> {
        let mut events: Vec<Event> = self
            .exercises()
            .enumerate()
            .map(|(date, moment)| Event { moment, exercise: Some(date), pays: false })
            .chain(self.paying_moments().map(|moment| Event { moment, exercise: None, pays: true }))
            .collect();
        events.sort_by_key(|event| event.moment);
        events.dedup_by(|later, earlier| {
            earlier.pays |= later.moment == earlier.moment;
            later.moment == earlier.moment
        });
        events
    }

    pub fn exercise_times(&self, model: &Model) -> Vec<f64> {
        self.exercises
            .iter()
            .map(|(moment, date)| date.unwrap_or_else(|| moment.time(model)))
            .collect()
    }

    /// The times of the payments that [`Takings`](crate::Takings) has flows for.
    pub fn payment_times(&self, model: &Model) -> Vec<f64> {
        match &self.dated {
            Some(dated) => dated.payment_times.clone(),
            None => {
                model.tenor().dates().skip(self.paying.start).take(self.paying.len() + 1).collect()
            }
        }
    }

    pub(crate) fn first_paying_period(&self) -> usize {
        self.paying.start
    }

    /// How many of the model's forwards it needs, counting from the first.
    pub fn forwards_needed(&self) -> usize {
        let last =
            self.paying_moments().next_back().max(self.exercises.last().map(|exercise| exercise.0));
        last.map_or(0, |last| last.period.saturating_add(1)).max(self.curve_end.unwrap_or(0))
    }

    pub(crate) fn check(&self, forwards: usize) -> Result<(), Error> {
        Err(Error::InvalidSchedule(if self.is_option() && !self.is_callable() {
            "the trade has no periods"
        } else if self.forwards_needed() > forwards {
            "the trade runs past the model's horizon, or looks at rates that do"
        } else if self.memory > MAX_MEMORY || self.regressors > MAX_REGRESSORS {
            "the trade declares too much memory, or too many regressors"
        } else {
            return Ok(());
        }))
    }
}
