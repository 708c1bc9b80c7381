//! The arithmetic that all lognormal schemes share.
//!
//! Over a step, a shifted rate x becomes x exp(move − variance / 2). Its *move* is its drift plus its Gaussian
//! increment. The drift is a signed sum of covariance × *weight* over the forwards, and a forward's weight is
//! x / (x + k), where k is its growth offset.
//!
//! Every slice has one row for each forward that moves in the step.

use lmm_math::simd::{Constant, MODERATE_EXP_RANGE, Row, SMALL_EXP_RANGE, Simd, Vector};

use super::clock::Clock;
use crate::{Lanes, Step};

/// One forward's constants in one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct ForwardConstants<R: Row = Lanes> {
    pub growth_offset: f64,
    /// The variance of the forward's Gaussian increment.
    pub variance: f64,
    /// The growth offset and half of the variance, in the precision of the rates.
    pub rounded_offset: Constant<R>,
    pub half_variance: Constant<R>,
}

impl<R: Row> ForwardConstants<R> {
    /// The constants of each forward that moves in the step.
    pub fn of_step(step: &Step) -> Vec<Self> {
        let variances = step.covariance().into_diag();
        step.forwards()
            .iter()
            .zip(variances)
            .map(|(forward, &variance)| Self {
                growth_offset: forward.growth_offset(),
                variance,
                rounded_offset: Constant::new(forward.growth_offset()),
                half_variance: Constant::new(0.5 * variance),
            })
            .collect()
    }

    /// The forward's weight in every drift. Without a shift or a spread, it is τ x / (1 + τ x).
    #[inline(always)]
    pub fn weight<S: Simd>(&self, rate: Vector<S, R>) -> Vector<S, R> {
        rate.divide_in_pairs(rate + self.rounded_offset)
    }

    /// The rate at the step's end, from its drift plus its Gaussian increment.
    #[inline(always)]
    pub fn evolved<S: Simd>(
        &self,
        rate: Vector<S, R>,
        drift_and_increment: Vector<S, R>,
    ) -> Vector<S, R> {
        grown(rate, drift_and_increment - self.half_variance)
    }

    /// The rate at the step's end, when its variance accrues on a clock.
    #[inline(always)]
    pub fn evolved_on<S: Simd>(
        &self,
        simd: S,
        clock: Clock<R>,
        rate: Vector<S, R>,
        drift_and_increment: Vector<S, R>,
    ) -> Vector<S, R> {
        let half_variance = clock.variance(simd, self.half_variance);
        grown(rate, drift_and_increment - half_variance)
    }
}

/// Returns rate × exp(exponent), up to [`Row::VAST`].
///
/// In the spot measure, high volatility can drive rates to infinity. Long before that limit, all later cash is discounted to nothing,
/// so stopping there changes no price and avoids NaN.
#[inline(always)]
pub(super) fn grown<S: Simd, R: Row>(rate: Vector<S, R>, exponent: Vector<S, R>) -> Vector<S, R> {
    let growth = if exponent.abs().any_above(MODERATE_EXP_RANGE) {
        exponent.exp()
    } else {
        exponent.moderate_exp()
    };
    (rate * growth).min(R::VAST)
}

/// Returns rate × exp(exponent), faster than [`grown`] for an exponent that is usually tiny.
#[inline(always)]
pub(super) fn corrected<S: Simd, R: Row>(
    rate: Vector<S, R>,
    exponent: Vector<S, R>,
) -> Vector<S, R> {
    if exponent.abs().any_above(SMALL_EXP_RANGE) {
        grown(rate, exponent)
    } else {
        rate * exponent.small_exp()
    }
}

/// A weight's derivative in the logarithm of its rate: w (1 − w). The weight and the result are both scaled by the
/// clock that `inverse_clock` undoes.
#[inline(always)]
pub(super) fn weight_slope<S: Simd, R: Row>(
    weight: Vector<S, R>,
    inverse_clock: Clock<R>,
) -> Vector<S, R> {
    weight - weight * inverse_clock.scaled(weight)
}

/// Writes each forward's weight. Scaling the weights by the clock scales the covariances in every drift.
#[inline(always)]
pub(super) fn write_weights<S: Simd, R: Row>(
    simd: S,
    constants: &[ForwardConstants<R>],
    clock: Clock<R>,
    rates: &[R],
    weights: &mut [R],
) {
    for ((forward, rate), slot) in constants.iter().zip(rates).zip(weights) {
        let weight = forward.weight(Vector::load(simd, rate));
        clock.scaled(weight).store(slot);
    }
}

/// Takes each rate to the step's end by its move.
#[inline(always)]
pub(super) fn evolve_rates<S: Simd, R: Row>(
    simd: S,
    constants: &[ForwardConstants<R>],
    clock: Clock<R>,
    rates: &mut [R],
    moves: &[R],
) {
    for ((forward, rate), log_move) in constants.iter().zip(rates).zip(moves) {
        let start = Vector::load(simd, rate);
        let end = forward.evolved_on(simd, clock, start, Vector::load(simd, log_move));
        end.store(rate);
    }
}

/// Writes half of each weight's change from the step's start to its predicted end.
#[inline(always)]
pub(super) fn write_half_changes<S: Simd, R: Row>(
    simd: S,
    constants: &[ForwardConstants<R>],
    clock: Clock<R>,
    predictions: &[R],
    start_weights: &[R],
    half_changes: &mut [R],
) {
    let rows = constants
        .iter()
        .zip(predictions)
        .zip(start_weights)
        .zip(half_changes);
    for (((forward, prediction), start_weight), half_change) in rows {
        let predicted_weight = clock.scaled(forward.weight(Vector::load(simd, prediction)));
        ((predicted_weight - start_weight) * 0.5).store(half_change);
    }
}

/// Adds each correction to the logarithm of its rate.
#[inline(always)]
pub(super) fn correct_rates<S: Simd, R: Row>(simd: S, rates: &mut [R], corrections: &[R]) {
    for (rate, correction) in rates.iter_mut().zip(corrections) {
        corrected(Vector::load(simd, rate), Vector::load(simd, correction)).store(rate);
    }
}
