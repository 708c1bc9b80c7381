//! Options on a displaced diffusion whose variance may be stochastic, by Lewis's Fourier integral.

use std::f64::consts::TAU;

use lmm_math::simd::dispatch;
use lmm_math::{LANES, Lanes};
use ndarray::{Array1, Array2, aview1, s};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::transform::{Step, exponent_slopes, transform};
use super::{StochasticVariance, Stretch};
use crate::{BlackVol, NormalVol, OptionKind, Underlying, Vanilla};

const MOST_POINTS: usize = 16_384;
/// So many standard deviations out, the variance's randomness leaves nothing that a price could show.
const FARTHEST: f64 = 300.0;
/// A skew that moves the volatility by less than this share over a standard deviation is none.
const LEAST_SKEW: f64 = 1e-8;

/// What a [`Smile`] is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// Prices, to about nine digits of the one at the money.
    Prices,
    /// The same, with their derivatives.
    Slopes,
    /// Those to about six digits, in a third of the time.
    Fit,
}

/// The law of a rate's move y, where dy = (1 + skew × y) λ(t) √z dW from zero. So λ is the normal volatility at today's
/// forward, and the skew is one over forward + shift: zero for a normal rate. Strikes count from that forward.
#[derive(Clone, Debug)]
pub struct Smile {
    skew: f64,
    stretches: Vec<Stretch>,
    deviation: f64,
    /// The points of the integral are (j + ½) times this.
    step: f64,
    /// At each point, what the variance's randomness adds to the integrand.
    excess: Array1<f64>,
    /// Its derivatives, as `[parameter, point]`: in each stretch's variance, κ, η and the skew.
    slopes: Array2<f64>,
}

/// An option's mean payoff, and its derivatives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OptionSlopes {
    /// The mean payoff.
    pub value: f64,
    /// In the strike.
    pub in_strike: f64,
    /// In each stretch's variance, and then in κ, η and the skew.
    pub in_parameters: Array1<f64>,
}

impl Smile {
    /// `stretches` have the variances of the normal volatility. It serves strikes up to `reach` from the forward.
    pub fn new(
        variance: Option<StochasticVariance>,
        skew: f64,
        stretches: Vec<Stretch>,
        reach: f64,
        precision: Precision,
    ) -> Self {
        let deviation = stretches
            .iter()
            .map(|stretch| stretch.variance)
            .sum::<f64>()
            .max(0.0)
            .sqrt();
        let skew = if (skew * deviation).abs() < LEAST_SKEW {
            0.0
        } else {
            skew
        };
        let rows = stretches.len() + 3;
        let mut smile = Self {
            skew,
            stretches,
            deviation,
            step: 0.0,
            excess: Array1::zeros(0),
            slopes: Array2::zeros((rows, 0)),
        };
        if let Some(variance) = variance.filter(|variance| variance.eta() > 0.0 && deviation > 0.0)
        {
            smile.integrate(variance, reach, precision);
        }
        smile
    }

    /// The midpoint rule repeats the prices at a distance of 2π / step, which must lie beyond their tails.
    fn integrate(&mut self, variance: StochasticVariance, reach: f64, precision: Precision) {
        let (digits, count) = (
            if precision == Precision::Fit {
                6.0
            } else {
                9.0
            },
            self.stretches.len(),
        );
        let spread = variance.of_mean(self.stretches.iter().map(|stretch| stretch.years).sum());
        // A shift stretches the strikes on one side of the forward.
        let below = (reach * self.skew.abs()).min(0.999);
        let farthest = reach
            * if below > 0.0 {
                -(-below).ln_1p() / below
            } else {
                1.0
            }
            / self.deviation;
        self.step = TAU
            / (self.deviation * (farthest.min(FARTHEST) + 2.5 * digits * (1.0 + spread).sqrt()));
        let (mut steps, mut exponents) =
            (vec![Step::default(); count], vec![Lanes::ZERO; count + 2]);
        let (mut excess, mut slopes) = (Vec::new(), Vec::<Lanes>::new());
        while excess.len() < MOST_POINTS {
            let points = Lanes::from_fn(|lane| ((excess.len() + lane) as f64 + 0.5) * self.step);
            let s = (points * points + 0.25 * self.skew * self.skew) * 0.5;
            let random =
                dispatch!(simd => transform(simd, variance, &self.stretches, &s, &mut steps));
            let (known, weight) = (
                (s * -self.deviation.powi(2)).max(-700.0).exp(),
                Lanes::splat(self.step / TAU) / s,
            );
            excess.extend(*((random - known) * weight));
            if precision != Precision::Prices {
                dispatch!(simd => exponent_slopes(simd, variance, &self.stretches, &s, &steps, &mut exponents));
                let scaled = self
                    .stretches
                    .iter()
                    .zip(&exponents)
                    .fold(Lanes::ZERO, |sum, (stretch, slope)| {
                        sum + *slope * stretch.variance
                    });
                slopes.extend(
                    exponents[..count]
                        .iter()
                        .map(|slope| (s * known - *slope * random) * weight),
                );
                slopes.extend(
                    exponents[count..]
                        .iter()
                        .map(|slope| -*slope * random * weight),
                );
                slopes.push(
                    (known * (s * self.deviation.powi(2) + 1.0) - random * (scaled + 1.0)) * weight
                        / s
                        * (0.25 * self.skew),
                );
            }
            if random[LANES - 1] < 10f64.powf(-digits) {
                break;
            }
        }
        let points = slopes.len() / (count + 3) * LANES;
        self.slopes = Array2::from_shape_fn((count + 3, points), |(row, point)| {
            slopes[point / LANES * (count + 3) + row][point % LANES]
        });
        self.excess = excess.into();
    }

    /// A strike in the variable whose volatility does not depend on its level.
    fn scaled(&self, strike: f64) -> f64 {
        if self.skew == 0.0 {
            strike
        } else {
            (self.skew * strike).ln_1p() / self.skew
        }
    }

    /// Whether an option at this strike is worth more than its intrinsic value.
    fn is_finite_at(&self, strike: f64) -> bool {
        (self.deviation + self.skew + strike).is_finite()
    }

    fn has_time_value(&self, strike: f64) -> bool {
        self.deviation > 0.0 && self.skew * strike > -1.0
    }

    /// The cosine and sine of each point times the scaled strike.
    fn waves(&self, strike: f64) -> impl Iterator<Item = (f64, f64)> + use<> {
        let angle = self.step * self.scaled(strike);
        let is_within = self.scaled(strike).abs() < FARTHEST * self.deviation;
        let ((sine, cosine), first) = (angle.sin_cos(), (0.5 * angle).sin_cos());
        let first = if is_within {
            (first.1, first.0)
        } else {
            (0.0, 0.0)
        };
        std::iter::successors(Some(first), move |&(c, s)| {
            Some((c * cosine - s * sine, s * cosine + c * sine))
        })
        .take(self.excess.len())
    }

    /// The price if the variance were known.
    fn known_price(&self, kind: OptionKind, strike: f64) -> Result<f64, crate::Error> {
        // A negative skew is the mirror image of a positive one.
        let is_call = (kind == OptionKind::Call) == (self.skew >= 0.0);
        let option = Vanilla::new(
            if is_call {
                OptionKind::Call
            } else {
                OptionKind::Put
            },
            Underlying {
                forward: 0.0,
                expiry: 1.0,
            },
        )?;
        let option = option.with_strike(if self.skew < 0.0 { -strike } else { strike })?;
        match self.skew.abs() {
            0.0 => option.bachelier(NormalVol::new(self.deviation)?),
            skew => option.black(BlackVol::new(skew * self.deviation)?.with_shift(skew.recip())?),
        }
    }

    /// The mean payoff of an option whose strike lies so far above the forward; NaN if that or the law is not finite.
    pub fn option(&self, kind: OptionKind, strike: f64) -> f64 {
        if !self.is_finite_at(strike) {
            return f64::NAN;
        }
        let intrinsic = (-kind.sign() * strike).max(0.0);
        if !self.has_time_value(strike) {
            return intrinsic;
        }
        let sum: f64 = self
            .waves(strike)
            .zip(&self.excess)
            .map(|(wave, excess)| wave.0 * excess)
            .sum();
        self.known_price(kind, strike).map_or(f64::NAN, |known| {
            (known - (1.0 + self.skew * strike).sqrt() * sum).max(intrinsic)
        })
    }

    /// The chance that the rate ends strictly above such a strike, or below; NaN in the same cases.
    pub fn digital(&self, kind: OptionKind, strike: f64) -> f64 {
        if !self.is_finite_at(strike) {
            return f64::NAN;
        }
        if !self.has_time_value(strike) {
            return f64::from(kind.sign() * strike < 0.0);
        }
        let (level, lower) = (
            (1.0 + self.skew * strike).sqrt(),
            self.standardised(strike) - 0.5 * self.skew * self.deviation,
        );
        let term = |(point, ((cosine, sine), excess)): (usize, ((f64, f64), &f64))| {
            excess * (0.5 * self.skew * cosine - (point as f64 + 0.5) * self.step * sine)
        };
        let sum: f64 = self
            .waves(strike)
            .zip(&self.excess)
            .enumerate()
            .map(term)
            .sum();
        (Normal::standard().cdf(kind.sign() * lower) + kind.sign() * sum / level).clamp(0.0, 1.0)
    }

    fn standardised(&self, strike: f64) -> f64 {
        -self.scaled(strike) / self.deviation
    }

    /// An option with its derivatives. With a stochastic variance, the law must not be for [`Precision::Prices`].
    pub fn option_slopes(&self, kind: OptionKind, strike: f64) -> OptionSlopes {
        let (value, count) = (self.option(kind, strike), self.stretches.len());
        let mut found = OptionSlopes {
            value,
            in_strike: -kind.sign() * self.digital(kind, strike),
            in_parameters: Array1::zeros(count + 3),
        };
        if !self.has_time_value(strike) {
            return found;
        }
        let (level, centre, normal) = (
            (1.0 + self.skew * strike).sqrt(),
            self.standardised(strike),
            Normal::standard(),
        );
        let (cosines, sines): (Vec<f64>, Vec<f64>) = self.waves(strike).unzip();
        if self.slopes.ncols() == cosines.len() {
            found.in_parameters = self.slopes.dot(&aview1(&cosines)) * -level;
        }
        let half = 0.5 * self.skew * self.deviation;
        found
            .in_parameters
            .slice_mut(s![..count])
            .mapv_inplace(|slope| slope + 0.5 * normal.pdf(centre + half) / self.deviation);
        if self.skew != 0.0 {
            let known = self.known_price(kind, strike).unwrap_or(f64::NAN);
            let in_known = self.deviation * normal.pdf(centre + half)
                - known
                - strike * kind.sign() * normal.cdf(kind.sign() * (centre - half));
            let turned: f64 = sines
                .iter()
                .zip(&self.excess)
                .zip(0..)
                .map(|((sine, excess), point)| sine * excess * (f64::from(point) + 0.5) * self.step)
                .sum();
            let in_scaled = strike / (level * level) - self.scaled(strike);
            found.in_parameters[count + 2] += (in_known + level * in_scaled * turned) / self.skew
                - 0.5 * strike / level * self.excess.dot(&aview1(&cosines));
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The three stretches' variances, κ, η and the skew.
    fn smile(point: [f64; 6], precision: Precision) -> Smile {
        let stretches = [0.5, 2.0, 1.5]
            .into_iter()
            .zip(point)
            .map(|(years, variance)| Stretch { years, variance })
            .collect();
        Smile::new(
            StochasticVariance::new(point[3], point[4]).ok(),
            point[5],
            stretches,
            0.04,
            precision,
        )
    }

    #[test]
    fn every_slope_is_that_of_the_price() {
        for (skew, kind, strike) in [
            (12.0, OptionKind::Call, 0.03),
            (-6.0, OptionKind::Put, -0.02),
            (0.5, OptionKind::Put, 0.004),
        ] {
            let point = [4e-5, 2.5e-4, 1e-4, 0.3, 1.4, skew];
            let found = smile(point, Precision::Slopes).option_slopes(kind, strike);
            for (parameter, slope) in found.in_parameters.iter().enumerate() {
                let [up, down] = [1e-3, -1e-3].map(|share| {
                    let mut moved = point;
                    moved[parameter] *= 1.0 + share;
                    smile(moved, Precision::Prices).option(kind, strike)
                });
                assert!(
                    ((up - down) / 2e-3 - slope * point[parameter]).abs() < 1e-8,
                    "{skew}, {parameter}: {slope}"
                );
            }
            let [up, down] = [1e-6, -1e-6]
                .map(|step| smile(point, Precision::Prices).option(kind, strike + step));
            assert!(((up - down) / 2e-6 - found.in_strike).abs() < 1e-7);
            assert!((smile(point, Precision::Fit).option(kind, strike) - found.value).abs() < 3e-8);
        }
    }

    /// The mean square of a normal rate's move is its variance, whatever z does, and strikes replicate that.
    #[test]
    fn options_replicate_the_variance() {
        let law = Smile::new(
            StochasticVariance::new(0.05, 2.0).ok(),
            0.0,
            vec![Stretch {
                years: 2.0,
                variance: 2e-4,
            }],
            0.6,
            Precision::Prices,
        );
        let sum: f64 = (0..12_000)
            .map(|point| law.option(OptionKind::Call, (f64::from(point) + 0.5) * 5e-5))
            .sum();
        assert!((4.0 * sum * 5e-5 / 2e-4 - 1.0).abs() < 1e-5, "{sum}");
    }
}
