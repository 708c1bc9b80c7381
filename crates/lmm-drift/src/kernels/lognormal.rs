//! The arithmetic that all lognormal schemes share.
//!
//! Over a step, a shifted rate x becomes x exp(move − variance / 2). Its *move* is its drift plus its Gaussian
//! increment. The drift is a signed sum of covariance × *weight* over the forwards, and a forward's weight is
//! x / (x + k), where k is its growth offset.
//!
//! Every slice has one row for each forward that moves in the step.

use lmm_math::simd::{MODERATE_EXP_RANGE, SMALL_EXP_RANGE, Simd, Wide};

use super::clock::Clock;
use crate::{Lanes, Step};

/// In the spot measure, high volatility can drive rates to infinity. Long before this ceiling, all
/// later cash is discounted to nothing, so stopping there changes no price and avoids NaN.
pub(super) const RATE_CEILING: f64 = 1e30;

/// One forward's constants in one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct ForwardConstants {
    pub growth_offset: f64,
    /// The variance of the forward's Gaussian increment.
    pub variance: f64,
}

impl ForwardConstants {
    /// The constants of each forward that moves in the step.
    pub fn of_step(step: &Step) -> Vec<Self> {
        let variances = step.covariance().into_diag();
        step.forwards()
            .iter()
            .zip(variances)
            .map(|(forward, &variance)| Self {
                growth_offset: forward.growth_offset(),
                variance,
            })
            .collect()
    }

    /// The forward's weight in every drift. Without a shift or a spread, it is τ x / (1 + τ x).
    #[inline(always)]
    pub fn weight<S: Simd>(&self, rate: Wide<S>) -> Wide<S> {
        rate.divide_in_pairs(rate + self.growth_offset)
    }

    /// The rate at the step's end, from its drift plus its Gaussian increment.
    #[inline(always)]
    pub fn evolved<S: Simd>(&self, rate: Wide<S>, drift_and_increment: Wide<S>) -> Wide<S> {
        grown(rate, drift_and_increment - 0.5 * self.variance)
    }

    /// The rate at the step's end, when its variance accrues on a clock.
    #[inline(always)]
    pub fn evolved_on<S: Simd>(
        &self,
        simd: S,
        clock: Clock,
        rate: Wide<S>,
        drift_and_increment: Wide<S>,
    ) -> Wide<S> {
        let half_variance = clock.variance(simd, 0.5 * self.variance);
        grown(rate, drift_and_increment - half_variance)
    }
}

/// Returns rate × exp(exponent), up to [`RATE_CEILING`].
#[inline(always)]
pub(super) fn grown<S: Simd>(rate: Wide<S>, exponent: Wide<S>) -> Wide<S> {
    let growth = if exponent.abs().any_above(MODERATE_EXP_RANGE) {
        exponent.exp()
    } else {
        exponent.moderate_exp()
    };
    (rate * growth).min(RATE_CEILING)
}

/// Returns rate × exp(exponent), faster than [`grown`] for an exponent that is usually tiny.
#[inline(always)]
pub(super) fn corrected<S: Simd>(rate: Wide<S>, exponent: Wide<S>) -> Wide<S> {
    if exponent.abs().any_above(SMALL_EXP_RANGE) {
        grown(rate, exponent)
    } else {
        rate * exponent.small_exp()
    }
}

/// A weight's derivative in the logarithm of its rate: w (1 − w). The weight and the result are both scaled by the
/// clock that `inverse_clock` undoes.
#[inline(always)]
pub(super) fn weight_slope<S: Simd>(weight: Wide<S>, inverse_clock: Clock) -> Wide<S> {
    weight - weight * inverse_clock.scaled(weight)
}

/// Writes each forward's weight. Scaling the weights by the clock scales the covariances in every drift.
#[inline(always)]
pub(super) fn write_weights<S: Simd>(
    simd: S,
    constants: &[ForwardConstants],
    clock: Clock,
    rates: &[Lanes],
    weights: &mut [Lanes],
) {
    for ((forward, rate), slot) in constants.iter().zip(rates).zip(weights) {
        let weight = forward.weight(Wide::load(simd, rate));
        clock.scaled(weight).store(slot);
    }
}

/// Takes each rate to the step's end by its move.
#[inline(always)]
pub(super) fn evolve_rates<S: Simd>(
    simd: S,
    constants: &[ForwardConstants],
    clock: Clock,
    rates: &mut [Lanes],
    moves: &[Lanes],
) {
    for ((forward, rate), log_move) in constants.iter().zip(rates).zip(moves) {
        let start = Wide::load(simd, rate);
        let end = forward.evolved_on(simd, clock, start, Wide::load(simd, log_move));
        end.store(rate);
    }
}

/// Writes half of each weight's change from the step's start to its predicted end.
#[inline(always)]
pub(super) fn write_half_changes<S: Simd>(
    simd: S,
    constants: &[ForwardConstants],
    clock: Clock,
    predictions: &[Lanes],
    start_weights: &[Lanes],
    half_changes: &mut [Lanes],
) {
    let rows = constants
        .iter()
        .zip(predictions)
        .zip(start_weights)
        .zip(half_changes);
    for (((forward, prediction), start_weight), half_change) in rows {
        let predicted_weight = clock.scaled(forward.weight(Wide::load(simd, prediction)));
        ((predicted_weight - start_weight) * 0.5).store(half_change);
    }
}

/// Adds each correction to the logarithm of its rate.
#[inline(always)]
pub(super) fn correct_rates<S: Simd>(simd: S, rates: &mut [Lanes], corrections: &[Lanes]) {
    for (rate, correction) in rates.iter_mut().zip(corrections) {
        corrected(Wide::load(simd, rate), Wide::load(simd, correction)).store(rate);
    }
}
