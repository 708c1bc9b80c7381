//! A driftless step of dx = x^β dW that keeps the mean, never goes negative, and sticks at zero.
//!
//! Far from zero it is the displaced lognormal step with the same slope and, to second order, the
//! same variance. Near zero it is Andersen's quadratic-exponential step, fitted to the exact variance.

use lmm_math::simd::{Row, Simd, Vector, Wide};
use statrs::function::{erf::erfc, gamma::ln_gamma};

use crate::LANES;

/// A rate is near zero if the displaced step gets there within this many standard deviations.
const NEAR_ZERO_DEVIATIONS: f64 = 4.0;
/// Andersen's scheme switches from its quadratic form to its exponential one at this variance over squared mean.
const EXPONENTIAL_FROM: f64 = 1.5;
/// Above this Poisson mean the exact variance's series is long, and absorption is remote.
const LARGEST_POISSON_MEAN: f64 = 200.0;
/// The exact variance's series stops at the first term below this share of its sum.
const SERIES_TOLERANCE: f64 = 1e-12;

/// The constants of the step for one power β.
///
/// The *local variance* of a step is the variance of its relative move at the starting rate: x^(2β − 2) times the
/// variance of the Gaussian increment.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cev {
    pub power: f64,
    /// The local variance above which a rate is near zero.
    near_zero_variance: f64,
    /// The order ν = 1 / (2 − 2β) of the Bessel process behind the rate.
    bessel_order: f64,
    /// The logarithm of Γ(1 + 2ν) / Γ(1 + ν).
    log_gamma_ratio: f64,
}

impl Cev {
    pub fn new(power: f64) -> Self {
        let bessel_order = 0.5 / (1.0 - power);
        // The displaced step reaches zero where its exponent is ln(1 − β).
        let near_zero_deviation = (-power).ln_1p() / (power * NEAR_ZERO_DEVIATIONS);
        Self {
            power,
            near_zero_variance: near_zero_deviation.powi(2).min(1.0),
            bessel_order,
            log_gamma_ratio: ln_gamma(1.0 + 2.0 * bessel_order) - ln_gamma(1.0 + bessel_order),
        }
    }

    /// Returns x^β for a positive rate, and zero for any other.
    #[inline(always)]
    pub fn level<S: Simd, R: Row>(&self, rate: Vector<S, R>) -> Vector<S, R> {
        if self.power == 0.5 {
            return rate.max(0.0).sqrt();
        }
        let log_rate = rate.max(R::MIN_POSITIVE).ln();
        rate.if_above(0.0, (log_rate * self.power).exp(), 0.0)
    }

    /// The rate after the step, for a Gaussian increment with this variance.
    #[inline(always)]
    pub fn diffuse<S: Simd, R: Row>(
        &self,
        simd: S,
        rate: Vector<S, R>,
        increment: &R,
        variance: Vector<S, R>,
    ) -> Vector<S, R> {
        let power = self.power;
        let relative_level = self.level(rate) / rate.max(R::MIN_POSITIVE);
        let local_variance = relative_level * relative_level * variance;
        // This factor on the variance makes the displaced step match the exact variance to second order.
        let variance_factor = local_variance
            .min(self.near_zero_variance)
            .mul_add(0.5 * power * (power - 1.0), 1.0);
        let relative_move = relative_level * variance_factor.sqrt() * increment;
        let ito_term = local_variance * variance_factor * (-0.5 * power * power);
        let exponent = relative_move.mul_add(power, ito_term);
        let growth = (exponent.exp() - 1.0).mul_add(power.recip(), 1.0);
        let displaced_end = (rate * growth).max(0.0);
        if !local_variance.any_above(self.near_zero_variance) {
            return displaced_end;
        }

        // The lanes near zero are done again, one at a time.
        let mut ends = displaced_end.to_lanes();
        let starts = rate.to_lanes();
        let local_variances = local_variance.to_lanes();
        let increments = Vector::load(simd, increment).to_lanes();
        let deviations = variance.sqrt().to_lanes();
        for lane in 0..LANES {
            if local_variances[lane] > self.near_zero_variance {
                let normal = increments[lane] / deviations[lane];
                ends[lane] = starts[lane] * self.growth_near_zero(local_variances[lane], normal);
            }
        }
        Vector::narrowed(Wide::load(simd, &ends))
    }

    /// The ratio of the end to the start by Andersen's scheme, for this local variance and standard normal.
    fn growth_near_zero(&self, local_variance: f64, normal: f64) -> f64 {
        let variance = self.relative_variance(local_variance);
        if variance <= EXPONENTIAL_FROM {
            // The quadratic form is (b + Z)² / (1 + b²).
            let ratio = 2.0 / variance;
            let b_squared = ratio - 1.0 + (ratio * (ratio - 1.0)).sqrt();
            return (b_squared.sqrt() + normal).powi(2) / (1.0 + b_squared);
        }
        // The exponential form is zero, or else exponentially distributed with the probability `survival`.
        let survival = 2.0 / (variance + 1.0);
        let upper_tail = 0.5 * erfc(normal / std::f64::consts::SQRT_2);
        if upper_tail < survival {
            (survival / upper_tail.max(f64::MIN_POSITIVE)).ln() / survival
        } else {
            0.0
        }
    }

    /// The exact variance of the ratio of the end to the start, from its law as a Poisson mixture.
    fn relative_variance(&self, local_variance: f64) -> f64 {
        if self.power == 0.5 {
            return local_variance;
        }
        let order = self.bessel_order;
        let poisson_mean = 2.0 * order * order / local_variance;
        if poisson_mean > LARGEST_POISSON_MEAN {
            let curvature = self.power * (2.0 * self.power - 1.0);
            return (curvature * local_variance).exp_m1() / curvature;
        }
        let mut term = (self.log_gamma_ratio - poisson_mean - order * poisson_mean.ln()).exp();
        let mut second_moment = 0.0;
        let mut count = 1.0;
        while term > SERIES_TOLERANCE * second_moment {
            second_moment += term;
            term *= poisson_mean * (count + 2.0 * order) / ((count + order) * count);
            count += 1.0;
        }
        second_moment - 1.0
    }
}

#[cfg(test)]
mod tests {
    use lmm_math::simd::dispatch;

    use super::*;
    use crate::Lanes;

    struct Moments {
        mean: f64,
        variance: f64,
    }

    /// The moments of a step from 1, by a fine rule over the normal.
    fn moments(power: f64, variance: f64) -> Moments {
        let cev = Cev::new(power);
        let mut mass = 0.0;
        let mut sum = 0.0;
        let mut sum_of_squares = 0.0;
        for batch in 0..8000 {
            let normal = Lanes::from_fn(|lane| (batch * LANES + lane) as f64 / 8000.0 - 8.0);
            let increment = normal * variance.sqrt();
            let end = dispatch!(simd => {
                let start = Wide::splat(simd, 1.0);
                cev.diffuse(simd, start, &increment, Wide::splat(simd, variance)).to_lanes()
            });
            assert!(end.iter().all(|&end| end >= 0.0));
            let density = (normal * normal * -0.5).exp();
            mass += density.sum();
            sum += (density * end).sum();
            sum_of_squares += (density * end * end).sum();
        }
        Moments {
            mean: sum / mass,
            variance: sum_of_squares / mass - 1.0,
        }
    }

    #[test]
    fn a_step_keeps_its_mean_at_any_distance_from_zero() {
        for power in [0.1, 0.5, 0.8] {
            for variance in [0.01, 0.06, 0.3, 2.0, 20.0] {
                assert!(
                    (moments(power, variance).mean - 1.0).abs() < 1e-5,
                    "{power}, {variance}"
                );
            }
        }
    }

    /// For β = ½ the variance is exactly that of the increment. For β near 0 the step is absorbed
    /// Brownian motion, whose second moment from 1 at time 1 is 2 erf(1 / √2) + 2 φ(1).
    #[test]
    fn a_step_has_the_known_variances() {
        for variance in [0.02, 0.5, 5.0] {
            assert!((moments(0.5, variance).variance / variance - 1.0).abs() < 1e-4);
            let local_variance = variance.max(0.2);
            let from_series = Cev::new(0.5 + 1e-9).relative_variance(local_variance);
            assert!((from_series - local_variance).abs() < 1e-7);
        }
        assert!((moments(1e-6, 1.0).variance + 1.0 - 1.849_320).abs() < 1e-5);
    }
}
