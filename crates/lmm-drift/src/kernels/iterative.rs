//! The iterative predictor-corrector, in any measure, at rates × rank per step.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::clock::Clock;
use super::lognormal::{Rate, corrected, weight_slope};
use super::{parts, recorded};
use crate::{Batch, Lanes, Reverse, Step, Stepper};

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
        let loadings = step
            .root()
            .rows()
            .into_iter()
            .map(|row| row.to_vec())
            .collect();
        Self {
            constants: Rate::all(step),
            loadings,
            rank: step.root().ncols(),
            numeraire: step.numeraire(),
        }
    }

    #[inline(always)]
    fn sweep<S: Simd>(&self, simd: S, batch: Batch) {
        let clock = Clock(batch.variance);
        let (running, kept) = batch.scratch.split_at_mut(self.rank);
        // For the way back: the weights at the start, as predicted and at the end, and each log rate's move.
        let [starts, predictions, ends, moves] = parts(kept);
        running.copy_from_slice(batch.normals);
        for i in (0..self.numeraire).rev() {
            let (constants, start) = (&self.constants[i], Wide::load(simd, &batch.rates[i]));
            let moved = project(simd, running, &self.loadings[i]);
            let end = constants.evolved_on(simd, clock, start, moved);
            let (weight, last_weight) = (
                clock.scaled(constants.weight(start)),
                clock.scaled(constants.weight(end)),
            );
            end.store(&mut batch.rates[i]);
            weight.store(&mut starts[i]);
            last_weight.store(&mut ends[i]);
            moved.store(&mut moves[i]);
            accumulate(running, &self.loadings[i], (weight + last_weight) * -0.5);
        }
        running.copy_from_slice(batch.normals);
        for i in self.numeraire..self.constants.len() {
            let (constants, start) = (&self.constants[i], Wide::load(simd, &batch.rates[i]));
            let weight = clock.scaled(constants.weight(start));
            let moved = weight.mul_add(
                constants.variance,
                project(simd, running, &self.loadings[i]),
            );
            let predicted = constants.evolved_on(simd, clock, start, moved);
            let predicted_weight = clock.scaled(constants.weight(predicted));
            let end = corrected(
                predicted,
                (predicted_weight - weight) * (0.5 * constants.variance),
            );
            let last_weight = clock.scaled(constants.weight(end));
            end.store(&mut batch.rates[i]);
            weight.store(&mut starts[i]);
            predicted_weight.store(&mut predictions[i]);
            last_weight.store(&mut ends[i]);
            moved.store(&mut moves[i]);
            accumulate(running, &self.loadings[i], (weight + last_weight) * 0.5);
        }
    }

    /// Works inward to the numeraire. `pull` is the adjoint of a rate's mean weight.
    #[inline(always)]
    fn sweep_back<S: Simd>(
        &self,
        simd: S,
        Reverse {
            tape,
            adjoints,
            vegas,
            variance,
            scratch,
            ..
        }: Reverse,
    ) {
        let (clock, mut room) = (Clock(variance), Lanes::ONE);
        let inverse = clock.inverse(&mut room);
        let ([starts, predictions, ends, moves], running) =
            (recorded(&tape[self.rank..]), &mut scratch[..self.rank]);
        let mut order = (0..self.numeraire)
            .chain((self.numeraire..self.constants.len()).rev())
            .peekable();
        running.fill(Lanes::ZERO);
        while let Some(i) = order.next() {
            let (variance, is_late) = (self.constants[i].variance, i >= self.numeraire);
            let (weight, last_weight) = (Wide::load(simd, &starts[i]), Wide::load(simd, &ends[i]));
            let pull = project(simd, running, &self.loadings[i]) * if is_late { 0.5 } else { -0.5 };
            let end = pull.mul_add(weight_slope(last_weight, inverse), &adjoints[i]);
            let (mut moved, mut start_pull, mut vega) = (end, pull, pull * (weight + last_weight));
            if is_late {
                let predicted = Wide::load(simd, &predictions[i]);
                moved = (end * (0.5 * variance)).mul_add(weight_slope(predicted, inverse), end);
                start_pull = (moved - end * 0.5).mul_add(variance, pull);
                vega = moved
                    .mul_add(weight, end * (predicted - weight))
                    .mul_add(variance, vega);
            }
            vegas[i] += moved
                .mul_add(
                    Wide::load(simd, &moves[i]) - clock.variance(simd, variance),
                    vega,
                )
                .sum();
            start_pull
                .mul_add(weight_slope(weight, inverse), moved)
                .store(&mut adjoints[i]);
            accumulate(running, &self.loadings[i], moved);
            if !is_late && order.peek().is_some_and(|&next| next >= self.numeraire) {
                running.fill(Lanes::ZERO);
            }
        }
    }
}

impl Stepper for Iterative {
    fn scratch_rows(&self) -> usize {
        self.rank + 4 * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.sweep(simd, batch));
    }

    fn reverse(&self, reverse: Reverse) {
        dispatch!(simd => self.sweep_back(simd, reverse));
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
