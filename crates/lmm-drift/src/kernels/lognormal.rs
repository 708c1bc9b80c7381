//! The arithmetic that all lognormal schemes share.

use lmm_math::simd::{MODERATE_EXP_RANGE, SMALL_EXP_RANGE, Simd, Wide};

use super::clock::Clock;
use crate::{Lanes, Step};

/// In the spot measure, high volatility can drive rates to infinity. Long before this ceiling, all
/// later cash is discounted to nothing, so stopping there changes no price and avoids NaN.
pub(super) const RATE_CEILING: f64 = 1e30;

/// One forward's constants in one step.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rate {
    pub growth_offset: f64,
    pub variance: f64,
}

impl Rate {
    pub fn all(step: &Step) -> Vec<Self> {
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

    /// The forward's weight in every drift: τ x / (1 + τ x), without shift or spread.
    #[inline(always)]
    pub fn weight<S: Simd>(&self, rate: Wide<S>) -> Wide<S> {
        rate.divide_in_pairs(rate + self.growth_offset)
    }

    /// The rate at the step's end, from its drift plus its Gaussian increment.
    #[inline(always)]
    pub fn evolved<S: Simd>(&self, rate: Wide<S>, drift_and_increment: Wide<S>) -> Wide<S> {
        grown(rate, drift_and_increment - 0.5 * self.variance)
    }

    /// The same, with the variance running on a clock.
    #[inline(always)]
    pub fn evolved_on<S: Simd>(
        &self,
        simd: S,
        clock: Clock,
        rate: Wide<S>,
        drift_and_increment: Wide<S>,
    ) -> Wide<S> {
        grown(
            rate,
            drift_and_increment - clock.variance(simd, 0.5 * self.variance),
        )
    }
}

#[inline(always)]
pub(super) fn grown<S: Simd>(rate: Wide<S>, exponent: Wide<S>) -> Wide<S> {
    let growth = if exponent.abs().any_above(MODERATE_EXP_RANGE) {
        exponent.exp()
    } else {
        exponent.moderate_exp()
    };
    (rate * growth).min(RATE_CEILING)
}

/// [`grown`] for an exponent that is usually tiny.
#[inline(always)]
pub(super) fn corrected<S: Simd>(rate: Wide<S>, exponent: Wide<S>) -> Wide<S> {
    if exponent.abs().any_above(SMALL_EXP_RANGE) {
        grown(rate, exponent)
    } else {
        rate * exponent.small_exp()
    }
}

#[inline(always)]
pub(super) fn write_weights<S: Simd>(
    simd: S,
    (constants, clock): (&[Rate], Clock),
    rates: &[Lanes],
    weights: &mut [Lanes],
) {
    for ((constants, rate), weight) in constants.iter().zip(rates).zip(weights) {
        clock
            .scaled(constants.weight(Wide::load(simd, rate)))
            .store(weight);
    }
}

#[inline(always)]
pub(super) fn evolve_all<S: Simd>(
    simd: S,
    (constants, clock): (&[Rate], Clock),
    rates: &mut [Lanes],
    moves: &[Lanes],
) {
    for ((constants, rate), moved) in constants.iter().zip(rates).zip(moves) {
        constants
            .evolved_on(simd, clock, Wide::load(simd, rate), Wide::load(simd, moved))
            .store(rate);
    }
}

/// A weight's derivative in the logarithm of its rate, where `inverse` undoes the clock that the weight is scaled by.
#[inline(always)]
pub(super) fn weight_slope<S: Simd>(weight: Wide<S>, inverse: Clock) -> Wide<S> {
    weight - weight * inverse.scaled(weight)
}
