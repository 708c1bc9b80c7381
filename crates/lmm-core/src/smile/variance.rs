//! The square-root process that multiplies every forward's variance: dz = κ (1 − z) dt + η √z dZ, from z = 1.

use std::f64::consts::PI;

use crate::Error;

/// A slower mean reversion than this changes no price, and would only cost the formulas their digits.
const LEAST_KAPPA: f64 = 1e-6;
/// The fastest mean reversion that is accepted.
const LARGEST_KAPPA: f64 = 50.0;
/// The highest volatility of the variance that is accepted.
const LARGEST_ETA: f64 = 10.0;
/// Below this angle, its cosine and its sine over the angle are both one, to rounding.
const NEGLIGIBLE_ANGLE: f64 = 1e-8;
/// At or below this η², a formula that divides by η² has no digits left.
const NEGLIGIBLE_ETA_SQUARED: f64 = 1e-7;

/// The process dz = κ (1 − z) dt + η √z dZ, from z = 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StochasticVariance {
    kappa: f64,
    eta: f64,
}

/// Some time over which a rate's volatility is taken as constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    /// The length of the stretch, in years.
    pub years: f64,
    /// What the stretch adds to the rate's variance where z = 1.
    pub variance: f64,
}

impl StochasticVariance {
    /// `kappa` is the speed of mean reversion, up to 50, and `eta` the volatility of the variance, up to 10.
    pub fn new(kappa: f64, eta: f64) -> Result<Self, Error> {
        if !(0.0..=LARGEST_KAPPA).contains(&kappa) {
            return Err(Error::OutOfRange {
                name: "kappa",
                value: kappa,
                expected: "from 0 to 50",
            });
        }
        if !(0.0..=LARGEST_ETA).contains(&eta) {
            return Err(Error::OutOfRange {
                name: "eta",
                value: eta,
                expected: "from 0 to 10",
            });
        }
        Ok(Self {
            kappa: kappa.max(LEAST_KAPPA),
            eta,
        })
    }

    /// The speed of mean reversion κ, per year.
    pub fn kappa(self) -> f64 {
        self.kappa
    }

    /// The volatility of the variance η, per root of a year.
    pub fn eta(self) -> f64 {
        self.eta
    }

    /// `[slope, intercept]`, for which the variance of z is slope × z₀ + intercept, `years` after z stood at z₀.
    pub fn conditional_variance(self, years: f64) -> [f64; 2] {
        let reverted = -(-self.kappa * years).exp_m1();
        let size = self.eta * self.eta * reverted / self.kappa;
        [size * (1.0 - reverted), 0.5 * size * reverted]
    }

    /// The variance of z at a time, as seen from today.
    pub(super) fn variance_at(self, time: f64) -> f64 {
        self.conditional_variance(time).iter().sum()
    }

    /// Roughly the variance of z's average over this many years.
    pub(super) fn variance_of_average(self, years: f64) -> f64 {
        self.eta * self.eta / (3.0 / years + 2.0 * self.kappa + self.kappa * self.kappa * years)
    }

    /// The mean of exp(V), where V is the integral of z times a lognormal rate's variance. That is the rate's second
    /// moment over its square today. It is `None` if the moment is infinite (Andersen and Piterbarg, 2007).
    pub fn exponential_moment(
        self,
        stretches: impl DoubleEndedIterator<Item = Stretch>,
    ) -> Option<f64> {
        let kappa = self.kappa;
        let eta_squared = self.eta * self.eta;
        // The mean is exp(a + b z), where a' = κ b and b' = σ² − κ b + η² b² / 2, going back in time. That Riccati
        // equation is linear in the numerator and the denominator of b, and b explodes where the denominator is zero.
        let mut a = 0.0;
        let mut b = 0.0;
        for Stretch { years, variance } in stretches.rev() {
            let discriminant = kappa * kappa - 2.0 * eta_squared * variance / years;
            let half_years = 0.5 * years;
            let angle = discriminant.abs().sqrt() * half_years;
            let (cosine, scaled_sine) = if angle < NEGLIGIBLE_ANGLE {
                (1.0, half_years)
            } else if discriminant < 0.0 {
                (angle.cos(), half_years * angle.sin() / angle)
            } else {
                (angle.cosh(), half_years * angle.sinh() / angle)
            };
            let numerator = cosine * b + scaled_sine * (2.0 * variance / years - kappa * b);
            let denominator = cosine + scaled_sine * (kappa - eta_squared * b);
            let has_passed_zero = discriminant < 0.0 && angle >= PI;
            if denominator <= 0.0 || has_passed_zero {
                return None;
            }

            let later_b = b;
            b = numerator / denominator;
            let integral_of_b = if eta_squared > NEGLIGIBLE_ETA_SQUARED {
                (kappa * years - 2.0 * denominator.ln()) / eta_squared
            } else {
                // For a tiny η, b is all but straight, so the trapezium rule serves.
                half_years * (b + later_b)
            };
            a += kappa * integral_of_b;
        }
        let moment = (a + b).exp();
        moment.is_finite().then_some(moment)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_moment_explodes_when_the_closed_form_says() {
        for (sigma, kappa, eta) in [(0.2f64, 0.2, 1.0), (0.3, 0.3, 1.5)] {
            let gamma = (2.0 * (eta * sigma).powi(2) - kappa * kappa).sqrt();
            let time = (PI + 2.0 * (kappa / gamma).atan()) / gamma;
            let moment = |years: f64, count: usize| {
                let stretch = Stretch {
                    years: years / count as f64,
                    variance: sigma * sigma * years / count as f64,
                };
                StochasticVariance::new(kappa, eta)
                    .unwrap()
                    .exponential_moment(std::iter::repeat_n(stretch, count))
            };
            for count in [1, 40] {
                assert!(moment(0.99 * time, count).is_some());
                assert!(moment(1.01 * time, count).is_none());
            }
            let in_one_stretch = moment(0.5 * time, 1).unwrap();
            let in_many_stretches = moment(0.5 * time, 40).unwrap();
            assert!((in_one_stretch / in_many_stretches - 1.0).abs() < 1e-12);
        }
    }
}
