//! The square-root process that multiplies every forward's variance.

use crate::Error;

/// A slower mean reversion than this changes no price, and would only cost the formulas their digits.
const LEAST_KAPPA: f64 = 1e-6;

/// The process dz = κ (1 − z) dt + η √z dZ, from z = 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StochasticVariance {
    kappa: f64,
    eta: f64,
}

/// Some time over which a rate's volatility is taken as constant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stretch {
    /// Its length.
    pub years: f64,
    /// What it adds to the rate's variance where z = 1.
    pub variance: f64,
}

impl StochasticVariance {
    /// `kappa` is the speed of mean reversion, up to 50, and `eta` the volatility of the variance, up to 10.
    pub fn new(kappa: f64, eta: f64) -> Result<Self, Error> {
        if !(0.0..=50.0).contains(&kappa) {
            return Err(Error::OutOfRange {
                name: "kappa",
                value: kappa,
                expected: "from 0 to 50",
            });
        }
        if !(0.0..=10.0).contains(&eta) {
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

    /// κ, per year.
    pub fn kappa(self) -> f64 {
        self.kappa
    }

    /// η, per root of a year.
    pub fn eta(self) -> f64 {
        self.eta
    }

    /// The variance of z so many years after it stood at z₀ is the first of these times z₀, plus the second.
    pub fn conditional_variance(self, years: f64) -> [f64; 2] {
        let reverted = -(-self.kappa * years).exp_m1();
        let size = self.eta * self.eta * reverted / self.kappa;
        [size * (1.0 - reverted), 0.5 * size * reverted]
    }

    /// The variance of z at a time.
    pub(super) fn at(self, time: f64) -> f64 {
        self.conditional_variance(time).iter().sum()
    }

    /// Roughly the variance of z's mean over so many years.
    pub(super) fn of_mean(self, years: f64) -> f64 {
        self.eta * self.eta / (3.0 / years + 2.0 * self.kappa + self.kappa * self.kappa * years)
    }

    /// The mean of exp(V), where V is the integral of z times a lognormal rate's variance. That is the rate's second moment
    /// over its square today. `None` if it is infinite (Andersen and Piterbarg, 2007).
    pub fn exponential_moment(
        self,
        stretches: impl DoubleEndedIterator<Item = Stretch>,
    ) -> Option<f64> {
        let (kappa, squared) = (self.kappa, self.eta * self.eta);
        // The mean is exp(a + b z), where b' = rate − κ b + η² b² / 2 going back. That is linear in p and q, where b = p / q.
        let (mut a, mut b) = (0.0, 0.0);
        for Stretch { years, variance } in stretches.rev() {
            let (discriminant, half) = (
                kappa * kappa - 2.0 * squared * variance / years,
                0.5 * years,
            );
            let angle = discriminant.abs().sqrt() * half;
            let (cosine, sine) = match discriminant {
                _ if angle < 1e-8 => (1.0, half),
                ..0.0 => (angle.cos(), half * angle.sin() / angle),
                _ => (angle.cosh(), half * angle.sinh() / angle),
            };
            let q = cosine + sine * (kappa - squared * b);
            if q <= 0.0 || discriminant < 0.0 && angle >= std::f64::consts::PI {
                return None;
            }
            let later = b;
            b = (cosine * b + sine * (2.0 * variance / years - kappa * b)) / q;
            // For a tiny η the logarithm has no digits left, and b is all but straight.
            a += kappa
                * if squared > 1e-7 {
                    (kappa * years - 2.0 * q.ln()) / squared
                } else {
                    half * (b + later)
                };
        }
        Some((a + b).exp()).filter(|moment| moment.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_second_moment_explodes_when_the_closed_form_says() {
        for (sigma, kappa, eta) in [(0.2f64, 0.2, 1.0), (0.3, 0.3, 1.5)] {
            let gamma = (2.0 * (eta * sigma).powi(2) - kappa * kappa).sqrt();
            let time = (std::f64::consts::PI + 2.0 * (kappa / gamma).atan()) / gamma;
            let moment = |years: f64, count: usize| {
                let stretch = Stretch {
                    years: years / count as f64,
                    variance: sigma * sigma * years / count as f64,
                };
                StochasticVariance::new(kappa, eta)
                    .unwrap()
                    .exponential_moment(std::iter::repeat_n(stretch, count))
            };
            assert!(
                [1, 40]
                    .iter()
                    .all(|&count| moment(0.99 * time, count).is_some()
                        && moment(1.01 * time, count).is_none())
            );
            assert!(
                (moment(0.5 * time, 1).unwrap() / moment(0.5 * time, 40).unwrap() - 1.0).abs()
                    < 1e-12
            );
        }
    }
}
