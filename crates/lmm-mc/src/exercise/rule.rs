//! A trained rule, and its decisions.

use lmm_math::Lanes;
use lmm_products::{Curves, Trade};
use serde::{Deserialize, Serialize};

use super::basis::{Basis, MAX_TERMS};
use crate::Error;

/// What to do at one exercise date.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Decision {
    /// Training saw no path on which to choose.
    Hold,
    /// Nothing follows, so any positive value is taken.
    TakeIfPositive,
    /// Exercise where the fitted gain from waiting is negative.
    Fitted { basis: Basis, coefficients: Vec<f64> },
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ExerciseRule {
    pub(super) decisions: Vec<Decision>,
    /// An option that pays nothing while held is never exercised at a loss.
    pub(super) in_the_money_only: bool,
}

/// The variables of one decision, the exercise value first, and room for their basis.
pub(crate) struct Scratch {
    pub(super) variables: Vec<Lanes>,
    pub(super) terms: Vec<Lanes>,
}

impl Scratch {
    pub fn new() -> Self {
        Self { variables: Vec::with_capacity(MAX_TERMS), terms: vec![Lanes::ZERO; MAX_TERMS] }
    }

    pub fn first_regressor(&self) -> Lanes {
        self.variables[1]
    }

    /// Reads a trade's variables, and returns its exercise value.
    pub fn observe(
        &mut self,
        trade: &Trade,
        curves: &Curves,
        memory: &[Lanes],
    ) -> Result<Lanes, Error> {
        self.variables.clear();
        self.variables.resize(1 + trade.schedule().regressors(), Lanes::ZERO);
        self.variables[0] = trade
            .exercise_value(curves, memory, &mut self.variables[1..])
            .map_err(Error::in_trade(trade))?;
        Ok(self.variables[0])
    }
}

impl Decision {
    pub(super) fn exercises(&self, in_the_money_only: bool, scratch: &mut Scratch) -> Lanes {
        let positive = scratch.variables[0].above(0.0);
        match self {
            Self::Hold => Lanes::ZERO,
            Self::TakeIfPositive => positive,
            Self::Fitted { basis, coefficients } => {
                let better_now = Lanes::ZERO.above(basis.evaluate(
                    coefficients,
                    &scratch.variables,
                    &mut scratch.terms,
                ));
                if in_the_money_only { better_now * positive } else { better_now }
            }
        }
    }
}

impl ExerciseRule {
    /// One on the paths that exercise at this date, given the variables in `scratch`, and else zero.
    pub fn exercises(&self, date: usize, scratch: &mut Scratch) -> Lanes {
        self.decisions[date].exercises(self.in_the_money_only, scratch)
    }
}
