//! The predictor-corrector for lognormal rates whose absolute volatility stops growing at a ceiling.
//!
//! With x a shifted rate and X the shifted ceiling, the rate's volatility is multiplied by g = min(1, X / x), in its
//! drift too. The factor g is taken at the step's start and held through the step. Each step is thus that of an ordinary
//! market model, and allows no arbitrage.
//!
//! Few rates are ever above the ceiling. So the ordinary passes run as they are, and only the rows of those rates are
//! amended.

use std::ops::Range;

use lmm_math::simd::{Constant, Row, Simd, Vector, Wide, dispatch};

use super::clock::Clock;
use super::drift_sums::DriftSums;
use super::lognormal::{
    ForwardConstants, correct_rates, evolve_rates, write_half_changes, write_weights,
};
use super::{split_scratch, split_tape};
use crate::{Batch, Lanes, Reverse, Step, Stepper};

/// The working space holds the weights, the moves, half the weights' changes, the corrections and the factors g, each
/// with a row for each forward.
const SCRATCH_PARTS: usize = 5;

pub(crate) struct UnderCeiling<R: Row = Lanes> {
    constants: Vec<ForwardConstants<R>>,
    sums: DriftSums<R>,
    /// The ceiling plus each forward's shift.
    ceilings: Vec<Constant<R>>,
    is_reversible: bool,
}

/// The ceiling plus the shift of each forward that moves in a step; empty in a model without a ceiling.
pub(super) fn shifted_ceilings(step: &Step) -> Vec<f64> {
    let Some(ceiling) = step.model().ceiling() else {
        return Vec::new();
    };
    step.forwards()
        .iter()
        .map(|forward| ceiling + forward.shift())
        .collect()
}

impl<R: Row> UnderCeiling<R> {
    pub fn new(step: &Step) -> Self {
        Self {
            constants: ForwardConstants::of_step(step),
            sums: DriftSums::new(step),
            ceilings: shifted_ceilings(step)
                .into_iter()
                .map(Constant::new)
                .collect(),
            is_reversible: step.is_reversible,
        }
    }

    /// Writes the factors g of the rows from the first that is above its ceiling on some path to the last, and
    /// returns those rows.
    #[inline(always)]
    fn write_factors<S: Simd>(&self, simd: S, rates: &[R], factors: &mut [R]) -> Range<usize> {
        let mut first = rates.len();
        let mut end = 0;
        for (row, (rate, &ceiling)) in rates.iter().zip(&self.ceilings).enumerate() {
            if Vector::load(simd, rate).any_above(ceiling) {
                first = first.min(row);
                end = row + 1;
            }
        }
        // The way back reads the factor of every row.
        if self.is_reversible {
            factors.fill(R::ONE);
        }
        for row in first..end {
            let rate = Vector::load(simd, &rates[row]);
            let ceiling = self.ceilings[row];
            let factor = Vector::constant(simd, ceiling).divide_in_pairs(rate.max(ceiling));
            rate.if_above(ceiling, factor, 1.0).store(&mut factors[row]);
        }
        first.min(end)..end
    }

    pub fn step(&self, batch: Batch<R>) {
        let [weights, moves, half_changes, corrections, factors] =
            split_scratch::<SCRATCH_PARTS, _>(batch.scratch);
        let clock = Clock::new(batch.variance);
        let rates = batch.rates;
        let rows_above = dispatch!(simd => {
            let rows_above = self.write_factors(simd, rates, factors);
            write_weights(simd, &self.constants, clock, rates, weights);
            for row in rows_above.clone() {
                (Vector::load(simd, &weights[row]) * &factors[row]).store(&mut weights[row]);
            }
            rows_above
        });
        self.sums.write(weights, Some(batch.normals), moves);
        dispatch!(simd => {
            // The ordinary pass takes off half of the whole variance, so the part that the ceiling removes is given back.
            for row in rows_above.clone() {
                let factor = Vector::load(simd, &factors[row]);
                let half_variance = clock.variance(simd, self.constants[row].half_variance);
                let given_back = half_variance - half_variance * factor * factor;
                factor.mul_add(&moves[row], given_back).store(&mut moves[row]);
            }
            evolve_rates(simd, &self.constants, clock, rates, moves);
            write_half_changes(simd, &self.constants, clock, rates, weights, half_changes);
            // The ordinary pass leaves the factor out of the predicted weight.
            for row in rows_above.clone() {
                let half_weight = Vector::load(simd, &weights[row]) * 0.5;
                let half_predicted = half_weight + &half_changes[row];
                (half_predicted * &factors[row] - half_weight).store(&mut half_changes[row]);
            }
        });
        self.sums.write(half_changes, None, corrections);
        dispatch!(simd => {
            for row in rows_above {
                (Vector::load(simd, &corrections[row]) * &factors[row]).store(&mut corrections[row]);
            }
            correct_rates(simd, rates, corrections);
        });
    }
}

impl Stepper for UnderCeiling {
    fn scratch_rows(&self) -> usize {
        SCRATCH_PARTS * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        self.step(batch);
    }

    /// Above the ceiling, a rise in a log rate lowers that rate's log volatility by as much. So the rate's adjoint loses
    /// the derivative in its log volatility, which the way back finds in any case.
    fn reverse(&self, reverse: Reverse) {
        let Reverse {
            tape,
            adjoints,
            vegas,
            offsets,
            variance,
            scratch,
        } = reverse;
        let [weights, moves, half_changes, corrections, factors] =
            split_tape::<SCRATCH_PARTS>(tape);
        // The drifts' adjoints are first those of the final drifts, and then those of the predictor's drifts.
        let [
            mean_weight_adjoints,
            drift_adjoints,
            predictor_weight_adjoints,
        ] = split_scratch(scratch);
        let clock = Clock::new(variance);
        let mut inverse_speed = Lanes::ONE;
        let inverse_clock = clock.inverse(&mut inverse_speed);
        let rows = 0..adjoints.len();

        dispatch!(simd => for row in rows.clone() {
            (Wide::load(simd, &adjoints[row]) * &factors[row]).store(&mut drift_adjoints[row]);
        });
        self.sums
            .write_transposed(drift_adjoints, mean_weight_adjoints);
        dispatch!(simd => for row in rows.clone() {
            let predicted_weight = Wide::load(simd, &half_changes[row]).mul_add(2.0, &weights[row]);
            let factor = Wide::load(simd, &factors[row]);
            // This is the weight's slope in the log rate, times g.
            let slope = predicted_weight * (factor - inverse_clock.scaled(predicted_weight));
            (slope * &mean_weight_adjoints[row] * 0.5).store(&mut drift_adjoints[row]);
        });
        self.sums
            .write_transposed(drift_adjoints, predictor_weight_adjoints);
        dispatch!(simd => for row in rows.clone() {
            let factor = Wide::load(simd, &factors[row]);
            let inverse_factor = Wide::splat(simd, 1.0).divide_in_pairs(factor);
            let weight = Wide::load(simd, &weights[row]);
            let mean_weight_adjoint = Wide::load(simd, &mean_weight_adjoints[row]);
            let end_adjoint = Wide::load(simd, &adjoints[row]);
            let move_adjoint = inverse_factor.mul_add(&drift_adjoints[row], end_adjoint);

            let half_variance = clock.variance(simd, self.constants[row].half_variance);
            let move_slope = Wide::load(simd, &moves[row]) - half_variance * factor.mul_add(factor, 1.0);
            let through_move = move_adjoint.mul_add(move_slope, end_adjoint * &corrections[row]);
            let mean_weight = weight + &half_changes[row];
            let predictor_weight_adjoint = &predictor_weight_adjoints[row];
            let through_weights = mean_weight.mul_add(mean_weight_adjoint, weight * predictor_weight_adjoint);
            let vega = through_move + through_weights;
            vegas[row] += vega.sum();

            let weight_slope = weight - weight * inverse_clock.scaled(weight) * inverse_factor;
            // This is minus the vega where g < 1, and zero elsewhere.
            let through_ceiling = (factor * -1.0).if_above(-1.0, vega * -1.0, 0.0);
            let weight_adjoint = mean_weight_adjoint.mul_add(0.5, predictor_weight_adjoint);
            let start_adjoint = weight_adjoint.mul_add(weight_slope, move_adjoint);
            (start_adjoint + through_ceiling).store(&mut adjoints[row]);
            // The caller attributes all that a step adds to a log rate's adjoint to the weights, which depend on the
            // growth offset. The ceiling's part does not, so it is cancelled here.
            offsets[row] += through_ceiling.sum() / self.constants[row].growth_offset;
        });
    }
}
