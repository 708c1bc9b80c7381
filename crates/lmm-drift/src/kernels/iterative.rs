//! The iterative predictor-corrector, in any measure, at rates × rank per step.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::lognormal::{Rate, corrected};
use crate::{Batch, Lanes, Step, Stepper};

/// Works outward from the numeraire, so that every other rate in a drift is already final. A rate
/// after the numeraire also enters its own drift, and that one term is predicted.
pub(crate) struct Iterative {
    constants: Vec<Rate>,
    loadings: Vec<Vec<f64>>,
    rank: usize,
    numeraire: usize,
}

impl Iterative {
    pub fn new(step: &Step) -> Self {
        let loadings = step.root().rows().into_iter().map(|row| row.to_vec()).collect();
        Self {
            constants: Rate::all(step),
            loadings,
            rank: step.root().ncols(),
            numeraire: step.numeraire(),
        }
    }

    #[inline(always)]
    fn sweep<S: Simd>(&self, simd: S, batch: Batch) {
        let running = batch.scratch;
        running.copy_from_slice(batch.normals);
        for i in (0..self.numeraire).rev() {
            let (constants, start) = (&self.constants[i], Wide::load(simd, &batch.rates[i]));
            let end = constants.evolved(start, project(simd, running, &self.loadings[i]));
            end.store(&mut batch.rates[i]);
            accumulate(
                running,
                &self.loadings[i],
                (constants.weight(start) + constants.weight(end)) * -0.5,
            );
        }
        running.copy_from_slice(batch.normals);
        for i in self.numeraire..self.constants.len() {
            let (constants, start) = (&self.constants[i], Wide::load(simd, &batch.rates[i]));
            let weight = constants.weight(start);
            let predicted = constants.evolved(
                start,
                weight.mul_add(constants.variance, project(simd, running, &self.loadings[i])),
            );
            let end = corrected(
                predicted,
                (constants.weight(predicted) - weight) * (0.5 * constants.variance),
            );
            end.store(&mut batch.rates[i]);
            accumulate(running, &self.loadings[i], (weight + constants.weight(end)) * 0.5);
        }
    }
}

impl Stepper for Iterative {
    fn scratch_rows(&self) -> usize {
        self.rank
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.sweep(simd, batch));
    }
}

#[inline(always)]
fn project<S: Simd>(simd: S, running: &[Lanes], loadings: &[f64]) -> Wide<S> {
    let mut total = Wide::splat(simd, 0.0);
    for (sum, &loading) in running.iter().zip(loadings) {
        total = Wide::load(simd, sum).mul_add(loading, total);
    }
    total
}

#[inline(always)]
fn accumulate<S: Simd>(running: &mut [Lanes], loadings: &[f64], weight: Wide<S>) {
    for (sum, &loading) in running.iter_mut().zip(loadings) {
        weight.mul_add(loading, &*sum).store(sum);
    }
}
