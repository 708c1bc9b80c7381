//! What a payoff declares about itself.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::Error;
use crate::events::{Events, MAX_REGRESSORS};

/// The most values that a payoff may carry.
const MAX_MEMORY: usize = 4096;

/// Writes a contract's events.
pub(crate) type Writer<'w> = dyn for<'a> Fn(&Events<'a>) -> Result<(), Error> + Send + Sync + 'w;

/// When a [`Product`](crate::Product) pays, when it can be exercised, and which rates it looks at.
///
/// Cash is decided at the fixing of one of the model's periods. For a compounded rate, that is the period's end.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Schedule {
    pub(crate) paying: Range<usize>,
    pub(crate) exercises: Vec<usize>,
    pub(crate) curve_end: Option<usize>,
    pub(crate) memory: usize,
    pub(crate) regressors: usize,
    /// A contract's own periods are known only once there is a model.
    pub(crate) contract: Option<ContractEvents>,
}

#[derive(Clone)]
pub(crate) struct ContractEvents {
    pub write: Arc<Writer<'static>>,
    /// Whether the contract's choices are the schedule's.
    pub gives_exercises: bool,
}

impl Schedule {
    /// Cash is decided at the fixing of each of these periods, from that fixing and earlier ones.
    pub fn paying(periods: Range<usize>) -> Self {
        Self {
            paying: periods,
            exercises: Vec::new(),
            curve_end: None,
            memory: 0,
            regressors: 0,
            contract: None,
        }
    }

    pub(crate) fn of_contract(is_callable: bool, write: Arc<Writer<'static>>) -> Self {
        Self {
            contract: Some(ContractEvents {
                write,
                gives_exercises: is_callable,
            }),
            ..Self::paying(0..0)
        }
    }

    /// An option that pays nothing until it is exercised, at the fixing of one of these periods.
    pub fn option(exercises: impl IntoIterator<Item = usize>) -> Self {
        Self::paying(0..0).with_exercises(exercises)
    }

    /// Lets the holder end the product at the start of these periods, before that period's cash is decided.
    pub fn with_exercises(self, exercises: impl IntoIterator<Item = usize>) -> Self {
        let mut exercises: Vec<usize> = exercises.into_iter().collect();
        exercises.sort_unstable();
        exercises.dedup();
        let contract = self.contract.map(|contract| ContractEvents {
            gives_exercises: false,
            ..contract
        });
        Self {
            exercises,
            contract,
            ..self
        }
    }

    /// Also looks at the unfixed forwards before date number `end`. A simulation must then stop at
    /// each of the product's fixings, where it could otherwise step across them.
    pub fn with_curve_to(self, end: usize) -> Self {
        Self {
            curve_end: Some(end),
            ..self
        }
    }

    /// Carries up to 4,096 values from one fixing to the next. They start at zero.
    pub fn with_memory(self, values: usize) -> Self {
        Self {
            memory: values,
            ..self
        }
    }

    /// Offers up to 8 variables, besides the exercise value, for the exercise rule to depend on.
    pub fn with_regressors(self, count: usize) -> Self {
        Self {
            regressors: count,
            ..self
        }
    }

    /// Whether there is a choice to make.
    pub fn is_callable(&self) -> bool {
        !self.exercises.is_empty()
            || self
                .contract
                .as_ref()
                .is_some_and(|contract| contract.gives_exercises)
    }

    /// Checks the schedule against a model with this many forwards.
    pub(crate) fn check(&self, forwards: usize) -> Result<(), Error> {
        let last_paying = self.paying.clone().next_back();
        let last_period = last_paying.max(self.exercises.last().copied());
        if last_period.is_none() && self.contract.is_none() {
            return Err(Error::InvalidSchedule("the trade has no periods"));
        }
        if last_period >= Some(forwards) || self.curve_end > Some(forwards) {
            return Err(Error::InvalidSchedule(
                "the trade runs past the model's horizon, or looks at rates that do",
            ));
        }
        if self.memory > MAX_MEMORY || self.regressors > MAX_REGRESSORS {
            return Err(Error::InvalidSchedule(
                "the trade declares too much memory, or too many regressors",
            ));
        }
        Ok(())
    }
}

impl PartialEq for ContractEvents {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.write, &other.write) && self.gives_exercises == other.gives_exercises
    }
}

impl fmt::Debug for ContractEvents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a contract's events")
    }
}
