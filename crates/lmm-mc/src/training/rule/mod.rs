//! A trained exercise rule.

mod basis;
mod regressors;

use lmm_math::Lanes;
use lmm_math::simd::{Wide, dispatch};
use serde::{Deserialize, Serialize};

pub(crate) use self::basis::{Basis, BasisScratch, Coordinate, MAX_TERMS, Scaling, Shape};
pub use self::regressors::Regressors;
use crate::training::martingale::{Increment, ValueFit};

/// What to do at one exercise date.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Decision {
    /// Training saw no path on which to choose.
    Hold,
    /// Nothing follows, so the exercise value is taken wherever it has this sign.
    Intrinsic(f64),
    /// The owner exercises where a fitted gain is positive.
    Fitted {
        gain: FittedGain,
        /// A variable that must be positive too: an option's exercise value, or whether a trade is still running.
        gate: Option<usize>,
    },
}

/// The owner's gain from exercise, as a function of a choice's variables.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FittedGain {
    pub basis: Basis,
    pub coefficients: Vec<f64>,
    /// For each replicate, a draw of what other training paths might have added to the gain near the boundary.
    pub noise: Vec<f64>,
}

impl Decision {
    /// What the owner expects to gain by exercise, given the exercise value and the regressors. It is minus infinity
    /// where exercise is out of the question.
    pub fn gain(&self, variables: &[Lanes], scratch: &mut BasisScratch) -> Lanes {
        match self {
            Self::Hold => Lanes::splat(f64::NEG_INFINITY),
            &Self::Intrinsic(sign) => variables[0] * sign,
            Self::Fitted { gain, gate } => {
                let fitted = gain.basis.evaluate(&gain.coefficients, variables, scratch);
                let Some(gate) = gate else { return fitted };
                dispatch!(simd => {
                    Wide::load(simd, &variables[*gate]).if_above(0.0, &fitted, f64::NEG_INFINITY).to_lanes()
                })
            }
        }
    }

    /// One replicate's draw of the noise in the fitted gain.
    pub fn noise(&self, replicate: usize) -> f64 {
        match self {
            Self::Fitted { gain, .. } => gain.noise[replicate % gain.noise.len()],
            _ => 0.0,
        }
    }
}

/// What training gives for one trade. It is empty for a trade that needs none.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ExerciseRule {
    /// The decision at each choice.
    pub decisions: Vec<Decision>,
    /// The move over each stage, if the trade has a martingale that is worth its work.
    pub martingale: Vec<Increment>,
    /// If the stages have values: the fit of each stage, in place of `martingale`.
    pub values: Vec<ValueFit>,
    /// If the stages have values: whether no training path ever cost the holder anything.
    pub is_asset: bool,
    /// At how many dates the training paths were too few or too alike for the full basis.
    pub thin_dates: usize,
}
