//! The iterative predictor-corrector, in any measure, at a cost of rates × rank per step.
//!
//! Each drift uses the mean of every weight at the step's start and at its end. The sweep works outward from the
//! numeraire, so that every other rate in a drift is already final. A rate after the numeraire also enters its own
//! drift, and that one term is predicted.
//!
//! With covariance A A', a rate's drift plus its increment is its row of A times a *running sum* for each factor. That
//! sum starts from the factor's normal, and gains loading × signed mean weight from each rate that is done.
//!
//! The working space starts with a row for each running sum. Four parts follow for the way back, each with a row for
//! each forward: the weights at the start, as predicted and at the end, and the moves.

use lmm_math::simd::{Constant, Simd, Wide, dispatch};

use super::clock::Clock;
use super::lognormal::{ForwardConstants, corrected, weight_slope};
use super::{split_scratch, split_tape};
use crate::{Batch, Lanes, Reverse, Step, Stepper};

const RECORDED_PARTS: usize = 4;

pub(crate) struct Iterative {
    constants: Vec<ForwardConstants>,
    /// The step's root, as `[forward][factor]`.
    loadings: Vec<Vec<f64>>,
    rank: usize,
    /// The number of forwards that start before the numeraire matures.
    numeraire: usize,
}

impl Iterative {
    pub fn new(step: &Step) -> Self {
        let root = step.root();
        Self {
            constants: ForwardConstants::of_step(step),
            loadings: root.rows().into_iter().map(|row| row.to_vec()).collect(),
            rank: root.ncols(),
            numeraire: step.numeraire(),
        }
    }

    #[inline(always)]
    fn sweep<S: Simd>(&self, simd: S, batch: Batch) {
        let clock = Clock::new(batch.variance);
        let (running_sums, recorded) = batch.scratch.split_at_mut(self.rank);
        let [start_weights, predicted_weights, end_weights, moves] =
            split_scratch::<RECORDED_PARTS, _>(recorded);

        // A rate before the numeraire drifts down by the weights of later rates alone.
        running_sums.copy_from_slice(batch.normals);
        for i in (0..self.numeraire).rev() {
            let forward = &self.constants[i];
            let start = Wide::load(simd, &batch.rates[i]);
            let log_move = project(simd, running_sums, &self.loadings[i]);
            let end = forward.evolved_on(simd, clock, start, log_move);
            let start_weight = clock.scaled(forward.weight(start));
            let end_weight = clock.scaled(forward.weight(end));

            end.store(&mut batch.rates[i]);
            start_weight.store(&mut start_weights[i]);
            end_weight.store(&mut end_weights[i]);
            log_move.store(&mut moves[i]);
            let signed_mean_weight = (start_weight + end_weight) * -0.5;
            accumulate(running_sums, &self.loadings[i], signed_mean_weight);
        }

        // A rate after the numeraire drifts up by the weights of earlier rates, and by its own.
        running_sums.copy_from_slice(batch.normals);
        for i in self.numeraire..self.constants.len() {
            let forward = &self.constants[i];
            let start = Wide::load(simd, &batch.rates[i]);
            let start_weight = clock.scaled(forward.weight(start));
            let move_from_others = project(simd, running_sums, &self.loadings[i]);
            let log_move = start_weight.mul_add(forward.variance, move_from_others);
            let predicted = forward.evolved_on(simd, clock, start, log_move);
            let predicted_weight = clock.scaled(forward.weight(predicted));
            let correction = (predicted_weight - start_weight) * (0.5 * forward.variance);
            let end = corrected(predicted, correction);
            let end_weight = clock.scaled(forward.weight(end));

            end.store(&mut batch.rates[i]);
            start_weight.store(&mut start_weights[i]);
            predicted_weight.store(&mut predicted_weights[i]);
            end_weight.store(&mut end_weights[i]);
            log_move.store(&mut moves[i]);
            let mean_weight = (start_weight + end_weight) * 0.5;
            accumulate(running_sums, &self.loadings[i], mean_weight);
        }
    }

    /// Works inward to the numeraire, from the first rate and then from the last. The running sums now gather the
    /// adjoints of the moves.
    #[inline(always)]
    fn sweep_back<S: Simd>(&self, simd: S, reverse: Reverse) {
        let Reverse {
            tape,
            adjoints,
            vegas,
            variance,
            scratch,
            ..
        } = reverse;
        let clock = Clock::new(variance);
        let mut inverse_speed = Lanes::ONE;
        let inverse_clock = clock.inverse(&mut inverse_speed);
        let [start_weights, predicted_weights, end_weights, moves] =
            split_tape::<RECORDED_PARTS>(&tape[self.rank..]);
        let running_sums = &mut scratch[..self.rank];

        let before_numeraire = 0..self.numeraire;
        let after_numeraire = self.numeraire..self.constants.len();
        let mut order = before_numeraire.chain(after_numeraire.rev()).peekable();
        running_sums.fill(Lanes::ZERO);
        while let Some(i) = order.next() {
            let variance = self.constants[i].variance;
            let is_after_numeraire = i >= self.numeraire;
            let start_weight = Wide::load(simd, &start_weights[i]);
            let end_weight = Wide::load(simd, &end_weights[i]);

            // The start and end weights each enter the other rates' drifts by half, with the measure's sign.
            let signed_half = if is_after_numeraire { 0.5 } else { -0.5 };
            let weight_adjoint = project(simd, running_sums, &self.loadings[i]) * signed_half;
            let end_slope = weight_slope(end_weight, inverse_clock);
            let end_adjoint = weight_adjoint.mul_add(end_slope, &adjoints[i]);

            let mut move_adjoint = end_adjoint;
            let mut start_weight_adjoint = weight_adjoint;
            let mut weights_vega = weight_adjoint * (start_weight + end_weight);
            if is_after_numeraire {
                // The rate's start weight and predicted weight enter its own drift too.
                let predicted_weight = Wide::load(simd, &predicted_weights[i]);
                let predicted_slope = weight_slope(predicted_weight, inverse_clock);
                move_adjoint =
                    (end_adjoint * (0.5 * variance)).mul_add(predicted_slope, end_adjoint);
                start_weight_adjoint =
                    (move_adjoint - end_adjoint * 0.5).mul_add(variance, weight_adjoint);
                let through_correction = end_adjoint * (predicted_weight - start_weight);
                let variance_adjoint = move_adjoint.mul_add(start_weight, through_correction);
                weights_vega = variance_adjoint.mul_add(variance, weights_vega);
            }
            let move_slope =
                Wide::load(simd, &moves[i]) - clock.variance(simd, Constant::new(variance));
            vegas[i] += move_adjoint.mul_add(move_slope, weights_vega).sum();

            let start_slope = weight_slope(start_weight, inverse_clock);
            let start_adjoint = start_weight_adjoint.mul_add(start_slope, move_adjoint);
            start_adjoint.store(&mut adjoints[i]);
            accumulate(running_sums, &self.loadings[i], move_adjoint);

            // No drift reaches across the numeraire, so the sums start afresh on its other side.
            if !is_after_numeraire && order.peek().is_some_and(|&next| next >= self.numeraire) {
                running_sums.fill(Lanes::ZERO);
            }
        }
    }
}

impl Stepper for Iterative {
    fn scratch_rows(&self) -> usize {
        self.rank + RECORDED_PARTS * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        dispatch!(simd => self.sweep(simd, batch));
    }

    fn reverse(&self, reverse: Reverse) {
        dispatch!(simd => self.sweep_back(simd, reverse));
    }
}

/// The sum over the factors of one rate's loading times the running sum.
#[inline(always)]
fn project<S: Simd>(simd: S, running_sums: &[Lanes], loadings: &[f64]) -> Wide<S> {
    let mut total = Wide::splat(simd, 0.0);
    for (sum, &loading) in running_sums.iter().zip(loadings) {
        total = Wide::load(simd, sum).mul_add(loading, total);
    }
    total
}

/// Adds one rate's loading times `weight` to each factor's running sum.
#[inline(always)]
fn accumulate<S: Simd>(running_sums: &mut [Lanes], loadings: &[f64], weight: Wide<S>) {
    for (sum, &loading) in running_sums.iter_mut().zip(loadings) {
        weight.mul_add(loading, &*sum).store(sum);
    }
}
