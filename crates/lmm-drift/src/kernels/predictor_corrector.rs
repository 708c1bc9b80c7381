//! Log-Euler, and the predictor-corrector of Hunter, Jäckel and Joshi that builds on it.
//!
//! Sums and exponentials run in separate passes, so that neither waits on the other's chain.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::drift_sums::DriftSums;
use super::lognormal::{Rate, corrected, evolve_all, write_weights};
use super::parts;
use crate::{Batch, Lanes, Step, Stepper};

pub(crate) struct LogEuler {
    constants: Vec<Rate>,
    sums: DriftSums,
}

impl LogEuler {
    pub fn new(step: &Step) -> Self {
        Self { constants: Rate::all(step), sums: DriftSums::new(step) }
    }

    /// Leaves the weights at the step's start in `weights`.
    fn predict(
        &self,
        rates: &mut [Lanes],
        normals: &[Lanes],
        weights: &mut [Lanes],
        moves: &mut [Lanes],
    ) {
        dispatch!(simd => write_weights(simd, &self.constants, rates, weights));
        self.sums.write(weights, Some(normals), moves);
        dispatch!(simd => evolve_all(simd, &self.constants, rates, moves));
    }
}

impl Stepper for LogEuler {
    fn scratch_rows(&self) -> usize {
        2 * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        let [weights, moves] = parts(batch.scratch);
        self.predict(batch.rates, batch.normals, weights, moves);
    }
}

pub(crate) struct PredictorCorrector(LogEuler);

impl PredictorCorrector {
    pub fn new(step: &Step) -> Self {
        Self(LogEuler::new(step))
    }
}

impl Stepper for PredictorCorrector {
    fn scratch_rows(&self) -> usize {
        self.0.scratch_rows()
    }

    /// The drift is linear in the weights, so the correction is the drift of half their change.
    fn advance(&self, batch: Batch) {
        let [weights, moves] = parts(batch.scratch);
        self.0.predict(batch.rates, batch.normals, weights, moves);
        dispatch!(simd => halve_changes(simd, &self.0.constants, batch.rates, weights));
        self.0.sums.write(weights, None, moves);
        dispatch!(simd => correct_all(simd, batch.rates, moves));
    }
}

#[inline(always)]
fn halve_changes<S: Simd>(
    simd: S,
    constants: &[Rate],
    predictions: &[Lanes],
    weights: &mut [Lanes],
) {
    for ((constants, prediction), weight) in constants.iter().zip(predictions).zip(weights) {
        ((constants.weight(Wide::load(simd, prediction)) - &*weight) * 0.5).store(weight);
    }
}

#[inline(always)]
fn correct_all<S: Simd>(simd: S, rates: &mut [Lanes], corrections: &[Lanes]) {
    for (rate, correction) in rates.iter_mut().zip(corrections) {
        corrected(Wide::load(simd, rate), Wide::load(simd, correction)).store(rate);
    }
}
