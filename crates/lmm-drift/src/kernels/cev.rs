//! A driftless step of dx = x^β dW that keeps the mean, never goes negative, and sticks at zero.
//!
//! Far from zero it is the displaced lognormal step with the same slope and, to second order, the
//! same variance. Near zero it is Andersen's quadratic-exponential step, fitted to the exact variance.

use lmm_math::simd::{Simd, Wide};
use statrs::function::{erf::erfc, gamma::ln_gamma};

use crate::{LANES, Lanes};

/// A rate is near zero if the displaced step gets there within this many standard deviations.
const NEAR: f64 = 4.0;
/// Andersen's switch between his two forms, in variance over squared mean.
const EXPONENTIAL_FROM: f64 = 1.5;
/// Above this Poisson mean the exact variance's series is long, and absorption is remote.
const LONGEST_SERIES: f64 = 200.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Cev {
    pub power: f64,
    /// The variance of the relative move above which a rate is near zero.
    near_zero: f64,
    order: f64,
    log_gamma_ratio: f64,
}

impl Cev {
    pub fn new(power: f64) -> Self {
        let order = 0.5 / (1.0 - power);
        let near_zero = ((-power).ln_1p() / (power * NEAR)).powi(2).min(1.0);
        Self {
            power,
            near_zero,
            order,
            log_gamma_ratio: ln_gamma(1.0 + 2.0 * order) - ln_gamma(1.0 + order),
        }
    }

    /// x^β, and zero from zero down.
    #[inline(always)]
    pub fn level<S: Simd>(&self, rate: Wide<S>) -> Wide<S> {
        if self.power == 0.5 {
            return rate.max(0.0).sqrt();
        }
        rate.if_above(
            0.0,
            (rate.max(f64::MIN_POSITIVE).ln() * self.power).exp(),
            0.0,
        )
    }

    #[inline(always)]
    pub fn diffuse<S: Simd>(
        &self,
        simd: S,
        rate: Wide<S>,
        increment: &Lanes,
        variance: Wide<S>,
    ) -> Wide<S> {
        let power = self.power;
        let relative = self.level(rate) / rate.max(f64::MIN_POSITIVE);
        let local = relative * relative * variance;
        let stretch = local
            .min(self.near_zero)
            .mul_add(0.5 * power * (power - 1.0), 1.0);
        let exponent = (relative * stretch.sqrt() * increment)
            .mul_add(power, local * stretch * (-0.5 * power * power));
        let far = (rate * (exponent.exp() - 1.0).mul_add(power.recip(), 1.0)).max(0.0);
        if !local.any_above(self.near_zero) {
            return far;
        }
        let (mut ends, rate, local) = (far.to_lanes(), rate.to_lanes(), local.to_lanes());
        let deviation = variance.sqrt().to_lanes();
        for lane in (0..LANES).filter(|&lane| local[lane] > self.near_zero) {
            ends[lane] =
                rate[lane] * self.growth_near_zero(local[lane], increment[lane] / deviation[lane]);
        }
        Wide::load(simd, &ends)
    }

    /// The end over the start, for this local variance and standard normal.
    fn growth_near_zero(&self, local: f64, normal: f64) -> f64 {
        let variance = self.relative_variance(local);
        if variance <= EXPONENTIAL_FROM {
            let ratio = 2.0 / variance;
            let offset = ratio - 1.0 + (ratio * (ratio - 1.0)).sqrt();
            return (offset.sqrt() + normal).powi(2) / (1.0 + offset);
        }
        let (survival, tail) = (
            2.0 / (variance + 1.0),
            0.5 * erfc(normal / std::f64::consts::SQRT_2),
        );
        if tail < survival {
            (survival / tail.max(f64::MIN_POSITIVE)).ln() / survival
        } else {
            0.0
        }
    }

    /// The exact variance of the end over the start, from its law as a Poisson mixture.
    fn relative_variance(&self, local: f64) -> f64 {
        let (order, mean) = (self.order, 2.0 * self.order * self.order / local);
        if self.power == 0.5 {
            return local;
        }
        if mean > LONGEST_SERIES {
            let curvature = self.power * (2.0 * self.power - 1.0);
            return (curvature * local).exp_m1() / curvature;
        }
        let (mut term, mut sum, mut count) = (
            (self.log_gamma_ratio - mean - order * mean.ln()).exp(),
            0.0,
            1.0,
        );
        while term > 1e-12 * sum {
            sum += term;
            term *= mean * (count + 2.0 * order) / ((count + order) * count);
            count += 1.0;
        }
        sum - 1.0
    }
}

#[cfg(test)]
mod tests {
    use lmm_math::simd::dispatch;

    use super::*;

    /// The mean and variance of a step from 1, by a fine rule over the normal.
    fn moments(power: f64, variance: f64) -> (f64, f64) {
        let (cev, mut sums) = (Cev::new(power), [0.0; 3]);
        for batch in 0..8000 {
            let normal = Lanes::from_fn(|lane| (batch * LANES + lane) as f64 / 8000.0 - 8.0);
            let end = dispatch!(simd => cev.diffuse(simd, Wide::splat(simd, 1.0), &(normal * variance.sqrt()), Wide::splat(simd, variance)).to_lanes());
            assert!(end.iter().all(|&end| end >= 0.0));
            let density = (normal * normal * -0.5).exp();
            sums = [
                sums[0] + density.sum(),
                sums[1] + (density * end).sum(),
                sums[2] + (density * end * end).sum(),
            ];
        }
        (sums[1] / sums[0], sums[2] / sums[0] - 1.0)
    }

    #[test]
    fn a_step_keeps_its_mean_at_any_distance_from_zero() {
        for power in [0.1, 0.5, 0.8] {
            for variance in [0.01, 0.06, 0.3, 2.0, 20.0] {
                assert!(
                    (moments(power, variance).0 - 1.0).abs() < 1e-5,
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
            assert!((moments(0.5, variance).1 / variance - 1.0).abs() < 1e-4);
            assert!(
                (Cev::new(0.5 + 1e-9).relative_variance(variance.max(0.2)) - variance.max(0.2))
                    .abs()
                    < 1e-7
            );
        }
        assert!((moments(1e-6, 1.0).1 + 1.0 - 1.849_320).abs() < 1e-5);
    }
}
