//! The predictor-corrector for lognormal rates whose absolute volatility stops growing at a ceiling.
//!
//! With x a shifted rate and X the shifted ceiling, the rate's volatility is multiplied by g = min(1, X / x), in its drift too.
//! The factor g is taken at the step's start and held through the step. Each step is thus that of an ordinary market model,
//! and allows no arbitrage.
//!
//! Few rates are ever above the ceiling. So the ordinary passes run as they are, and only the rows of those rates are amended.

use lmm_math::simd::{Simd, Wide, dispatch};

use super::clock::Clock;
use super::drift_sums::DriftSums;
use super::lognormal::{Rate, evolve_all, write_weights};
use super::predictor_corrector::{correct_all, halve_changes};
use super::{parts, recorded};
use crate::{Batch, Lanes, Reverse, Step, Stepper};

/// The working space has a row for each forward in each of: the weights, the moves, half the weights' changes, the corrections,
/// and the factors g.
const PARTS: usize = 5;

pub(crate) struct UnderCeiling {
    constants: Vec<Rate>,
    sums: DriftSums,
    /// The ceiling plus each forward's shift.
    ceilings: Vec<f64>,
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

impl UnderCeiling {
    pub fn new(step: &Step) -> Self {
        Self {
            constants: Rate::all(step),
            sums: DriftSums::new(step),
            ceilings: shifted_ceilings(step),
            is_reversible: step.is_reversible,
        }
    }

    /// Writes the factors g of the rows from the first that is above its ceiling on some path to the last, and returns those rows.
    #[inline(always)]
    fn write_factors<S: Simd>(
        &self,
        simd: S,
        rates: &[Lanes],
        factors: &mut [Lanes],
    ) -> std::ops::Range<usize> {
        let mut first = rates.len();
        let mut end = 0;
        for (row, (rate, &ceiling)) in rates.iter().zip(&self.ceilings).enumerate() {
            if Wide::load(simd, rate).any_above(ceiling) {
                first = first.min(row);
                end = row + 1;
            }
        }
        if self.is_reversible {
            factors.fill(Lanes::ONE);
        }
        for row in first..end {
            let rate = Wide::load(simd, &rates[row]);
            let ceiling = self.ceilings[row];
            let factor = Wide::splat(simd, ceiling).divide_in_pairs(rate.max(ceiling));
            rate.if_above(ceiling, factor, 1.0).store(&mut factors[row]);
        }
        first.min(end)..end
    }
}

impl Stepper for UnderCeiling {
    fn scratch_rows(&self) -> usize {
        PARTS * self.constants.len()
    }

    fn advance(&self, batch: Batch) {
        let [weights, moves, changes, corrections, factors] = parts::<PARTS>(batch.scratch);
        let clock = Clock(batch.variance);
        let rates = batch.rates;
        let above = dispatch!(simd => {
            let above = self.write_factors(simd, rates, factors);
            write_weights(simd, (&self.constants, clock), rates, weights);
            for row in above.clone() {
                (Wide::load(simd, &weights[row]) * &factors[row]).store(&mut weights[row]);
            }
            above
        });
        self.sums.write(weights, Some(batch.normals), moves);
        dispatch!(simd => {
            // The ordinary pass takes off half of the whole variance, so what the ceiling removes of that is given back here.
            for row in above.clone() {
                let factor = Wide::load(simd, &factors[row]);
                let half_variance = clock.variance(simd, 0.5 * self.constants[row].variance);
                let given_back = half_variance - half_variance * factor * factor;
                factor.mul_add(&moves[row], given_back).store(&mut moves[row]);
            }
            evolve_all(simd, (&self.constants, clock), rates, moves);
            halve_changes(simd, (&self.constants, clock), rates, weights, changes);
            for row in above.clone() {
                let half_weight = Wide::load(simd, &weights[row]) * 0.5;
                let half_predicted = half_weight + &changes[row];
                (half_predicted * &factors[row] - half_weight).store(&mut changes[row]);
            }
        });
        self.sums.write(changes, None, corrections);
        dispatch!(simd => {
            for row in above {
                (Wide::load(simd, &corrections[row]) * &factors[row]).store(&mut corrections[row]);
            }
            correct_all(simd, rates, corrections);
        });
    }

    /// Above the ceiling, a rise in a log rate lowers that rate's log volatility by as much. So the rate's adjoint loses the
    /// derivative in its log volatility, which the way back finds in any case.
    fn reverse(&self, reverse: Reverse) {
        let Reverse {
            tape,
            adjoints,
            vegas,
            offsets,
            variance,
            scratch,
        } = reverse;
        let [weights, moves, changes, corrections, factors] = recorded::<PARTS>(tape);
        let [mean_pulls, of_predictions, start_pulls] = parts(scratch);
        let clock = Clock(variance);
        let mut room = Lanes::ONE;
        let inverse_clock = clock.inverse(&mut room);
        let rows = 0..adjoints.len();

        dispatch!(simd => for row in rows.clone() {
            (Wide::load(simd, &adjoints[row]) * &factors[row]).store(&mut of_predictions[row]);
        });
        self.sums.write_transposed(of_predictions, mean_pulls);
        dispatch!(simd => for row in rows.clone() {
            let predicted_weight = Wide::load(simd, &changes[row]).mul_add(2.0, &weights[row]);
            // This is the weight's slope in the log rate, times g.
            let slope = predicted_weight * (Wide::load(simd, &factors[row]) - inverse_clock.scaled(predicted_weight));
            (slope * &mean_pulls[row] * 0.5).store(&mut of_predictions[row]);
        });
        self.sums.write_transposed(of_predictions, start_pulls);
        dispatch!(simd => for row in rows.clone() {
            let factor = Wide::load(simd, &factors[row]);
            let inverse_factor = Wide::splat(simd, 1.0).divide_in_pairs(factor);
            let weight = Wide::load(simd, &weights[row]);
            let mean_pull = Wide::load(simd, &mean_pulls[row]);
            let of_end = Wide::load(simd, &adjoints[row]);
            let of_move = inverse_factor.mul_add(&of_predictions[row], of_end);

            let half_variance = clock.variance(simd, 0.5 * self.constants[row].variance);
            let move_slope = Wide::load(simd, &moves[row]) - half_variance * factor.mul_add(factor, 1.0);
            let through_own_drift = of_move.mul_add(move_slope, of_end * &corrections[row]);
            let through_weights = (weight + &changes[row]).mul_add(mean_pull, weight * &start_pulls[row]);
            let vega = through_own_drift + through_weights;
            vegas[row] += vega.sum();

            let weight_slope = weight - weight * inverse_clock.scaled(weight) * inverse_factor;
            let through_ceiling = (factor * -1.0).if_above(-1.0, vega * -1.0, 0.0);
            let of_start = mean_pull.mul_add(0.5, &start_pulls[row]).mul_add(weight_slope, of_move);
            (of_start + through_ceiling).store(&mut adjoints[row]);
            // The caller puts all that a step adds to a log rate's adjoint down to the weights, which follow the growth offset.
            offsets[row] += through_ceiling.sum() / self.constants[row].growth_offset;
        });
    }
}
