//! The vector code behind the schemes.

mod drift_sums;
mod iterative;
mod lognormal;
mod predictor_corrector;

pub(crate) use iterative::Iterative;
pub(crate) use predictor_corrector::{LogEuler, PredictorCorrector};

use crate::Lanes;

/// Cuts working space into `N` equal parts.
fn parts<const N: usize>(mut scratch: &mut [Lanes]) -> [&mut [Lanes]; N] {
    let rows = scratch.len() / N;
    std::array::from_fn(|_| scratch.split_off_mut(..rows).unwrap_or_default())
}
