//! A trained exercise rule.

mod basis;
mod regressors;

use lmm_math::Lanes;
use serde::{Deserialize, Serialize};

pub(crate) use self::basis::{Basis, MAX_TERMS, Spread, USUAL_TERMS};
pub use self::regressors::Regressors;
use crate::martingale::Increment;

/// What to do at one exercise date.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Decision {
    /// Training saw no path on which to choose.
    Hold,
    /// Nothing follows, so the exercise value is taken wherever it has this sign.
    Intrinsic(f64),
    /// The owner's gain from exercise is regressed on a basis.
    Fitted {
        basis: Basis,
        coefficients: Vec<f64>,
        /// An option that pays nothing while held is never exercised at a loss.
        in_the_money_only: bool,
        /// For each replicate, a draw of what other training paths might have added to the gain near the boundary.
        noise: Vec<f64>,
    },
}

impl Decision {
    /// What the owner expects to gain by exercise, given the exercise value and the regressors. `terms` is working space.
    pub fn gain(&self, variables: &[Lanes], terms: &mut [Lanes]) -> Lanes {
        match self {
            Self::Hold => Lanes::splat(f64::NEG_INFINITY),
            &Self::Intrinsic(sign) => variables[0] * sign,
            Self::Fitted { basis, coefficients, in_the_money_only, .. } => {
                basis.evaluate(coefficients, variables, terms, *in_the_money_only)
            }
        }
    }

    pub fn noise(&self, replicate: usize) -> f64 {
        if let Self::Fitted { noise, .. } = self { noise[replicate % noise.len()] } else { 0.0 }
    }
}

/// What training gives for one trade. It is empty for a trade that needs none.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ExerciseRule {
    /// For each choice.
    pub decisions: Vec<Decision>,
    /// For each stage, if the trade has a martingale that is worth its work.
    pub martingale: Vec<Increment>,
    /// If the stages have values: for each stage and replicate, a relative error of the value.
    pub value_noise: Vec<Vec<f64>>,
    /// And whether no training path ever cost the holder anything.
    pub is_asset: bool,
    /// At how many dates the training paths were too few or too alike for the full basis.
    pub thin_dates: usize,
}
