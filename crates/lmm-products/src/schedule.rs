//! What a product declares about itself, so that an engine prepares only that.

use std::ops::Range;

use crate::Error;

/// The most values that a product may carry, or regress on.
const MAX_MEMORY: usize = 4096;
const MAX_REGRESSORS: usize = 8;

/// When a product pays, when it can be exercised, and which rates it looks at.
///
/// Everything happens at the fixing of one of the model's periods.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Schedule {
    paying: Range<usize>,
    exercises: Vec<usize>,
    curve_end: Option<usize>,
    memory: usize,
    regressors: usize,
}

impl Schedule {
    /// Cash is decided at the fixing of each of these periods, from that fixing and earlier ones.
    pub fn paying(periods: Range<usize>) -> Self {
        Self { paying: periods, exercises: Vec::new(), curve_end: None, memory: 0, regressors: 0 }
    }

    /// An option that pays nothing until it is exercised, at the fixing of one of these periods.
    pub fn option(exercises: impl IntoIterator<Item = usize>) -> Self {
        Self::paying(0..0).with_exercises(exercises)
    }

    /// Lets the holder end the product at these fixings, before that period's cash is decided.
    pub fn with_exercises(self, exercises: impl IntoIterator<Item = usize>) -> Self {
        let mut exercises: Vec<usize> = exercises.into_iter().collect();
        exercises.sort_unstable();
        exercises.dedup();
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

    /// The periods that decide cash.
    pub fn paying_periods(&self) -> Range<usize> {
        self.paying.clone()
    }

    /// The periods at whose fixings it can be exercised, in order.
    pub fn exercises(&self) -> &[usize] {
        &self.exercises
    }

    /// The date up to which it looks at unfixed forwards, if it does.
    pub fn curve_end(&self) -> Option<usize> {
        self.curve_end
    }

    /// The number of values that it carries.
    pub fn memory(&self) -> usize {
        self.memory
    }

    /// The number of variables that it offers to the exercise rule.
    pub fn regressors(&self) -> usize {
        self.regressors
    }

    /// The periods at whose fixings it pays or can be exercised, in order.
    pub fn events(&self) -> Vec<usize> {
        let mut events: Vec<usize> =
            self.paying_periods().chain(self.exercises.iter().copied()).collect();
        events.sort_unstable();
        events.dedup();
        events
    }

    /// How many of the model's forwards it needs, counting from the first.
    pub fn forwards_needed(&self) -> usize {
        self.paying
            .end
            .max(self.exercises.last().map_or(0, |last| last.saturating_add(1)))
            .max(self.curve_end.unwrap_or(0))
    }

    pub(crate) fn check(&self, forwards: usize) -> Result<(), Error> {
        Err(Error::InvalidSchedule(if self.paying.is_empty() && self.exercises.is_empty() {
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
