//! Options on a displaced diffusion whose variance may be stochastic, by Lewis's Fourier integral.
//!
//! A price is the Black or Bachelier price at the mean variance V̄, less a correction for the randomness of the
//! integrated variance V. For a strike K and a skew b, with k = ln(1 + bK) / b and s = (ω² + b²/4) / 2,
//!
//! ```text
//! correction = √(1 + bK) / 2π × ∫ cos(ωk) (E exp(−sV) − exp(−sV̄)) / s dω,  over ω from zero to infinity.
//! ```
//!
//! The integral is taken by the midpoint rule. Only the cosine depends on the strike, so the rest of each term is
//! computed once and kept. Derivatives come in one order: in each stretch's variance, then in κ, η and the skew.

use std::f64::consts::TAU;

use lmm_math::simd::dispatch;
use lmm_math::{LANES, Lanes};
use ndarray::{Array1, Array2, aview1, s};
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

use super::transform::{Step, exponent_slopes, transform};
use super::{StochasticVariance, Stretch};
use crate::{BlackVol, Error, NormalVol, OptionKind, Underlying, Vanilla};

/// The integral stops at this many points, even if the transform has not yet decayed.
const MOST_POINTS: usize = 16_384;
/// This many standard deviations out, the variance's randomness leaves nothing that a price could show.
const FARTHEST_DEVIATIONS: f64 = 300.0;
/// For each digit of precision, a price's tail is taken to reach this many standard deviations further.
const TAIL_DEVIATIONS_PER_DIGIT: f64 = 2.5;
/// A skew that moves the volatility by less than this share over a standard deviation counts as zero.
const LEAST_SKEW: f64 = 1e-8;
/// Strikes are served up to this share of the way to the rate's bound, where the scaled strike is infinite.
const LARGEST_SHARE_TO_BOUND: f64 = 0.999;
/// Exponents are floored here, so that their exponentials do not underflow.
const LEAST_EXPONENT: f64 = -700.0;
/// The number of parameters after the stretches' variances: κ, η and the skew.
const SHAPE_PARAMETERS: usize = 3;

/// What a [`Smile`] is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Precision {
    /// Prices, to about nine digits of the price at the money.
    Prices,
    /// Prices to about nine digits, with their derivatives.
    Slopes,
    /// Prices and their derivatives to about six digits, in a third of the time.
    Fit,
}

impl Precision {
    fn digits(self) -> f64 {
        match self {
            Self::Prices | Self::Slopes => 9.0,
            Self::Fit => 6.0,
        }
    }
}

/// The law of a rate's move y, where dy = (1 + skew × y) λ(t) √z dW from zero. So λ is the normal volatility at
/// today's forward, and the skew is one over forward + shift: zero for a normal rate. Strikes count from that forward.
#[derive(Clone, Debug)]
pub struct Smile {
    skew: f64,
    stretches: Vec<Stretch>,
    /// The root of the sum of the stretches' variances.
    deviation: f64,
    /// The points of the integral are (j + ½) times this step.
    step: f64,
    /// At each point, what the variance's randomness adds to the integrand, times the point's weight.
    excess: Array1<f64>,
    /// The derivatives of the excess, as `[parameter, point]`.
    excess_slopes: Array2<f64>,
}

/// An option's mean payoff, and its derivatives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OptionSlopes {
    /// The mean payoff.
    pub value: f64,
    /// The derivative of the mean payoff in the strike.
    pub in_strike: f64,
    /// The derivatives of the mean payoff in each stretch's variance, and then in κ, η and the skew.
    pub in_parameters: Array1<f64>,
}

/// The parts of the integrand at one batch of points.
struct Integrand {
    /// The argument of the Laplace transform.
    s: Lanes,
    /// The transform of the stochastic integrated variance.
    stochastic: Lanes,
    /// The transform of a variance that is known to equal its mean.
    deterministic: Lanes,
    /// What multiplies the difference of the two transforms.
    weight: Lanes,
}

impl Smile {
    /// The law with this skew, for strikes up to `reach` from the forward. The `stretches` hold the variances of the
    /// normal volatility.
    pub fn new(
        variance: Option<StochasticVariance>,
        skew: f64,
        stretches: Vec<Stretch>,
        reach: f64,
        precision: Precision,
    ) -> Self {
        let total_variance: f64 = stretches.iter().map(|stretch| stretch.variance).sum();
        let deviation = total_variance.max(0.0).sqrt();
        let skew = if (skew * deviation).abs() < LEAST_SKEW {
            0.0
        } else {
            skew
        };
        let parameters = stretches.len() + SHAPE_PARAMETERS;
        let mut smile = Self {
            skew,
            stretches,
            deviation,
            step: 0.0,
            excess: Array1::zeros(0),
            excess_slopes: Array2::zeros((parameters, 0)),
        };
        if let Some(variance) = variance
            && variance.eta() > 0.0
            && deviation > 0.0
        {
            smile.step = smile.integration_step(variance, reach, precision);
            smile.tabulate_excess(variance, precision);
        }
        smile
    }

    /// The distance between the points of the integral. The midpoint rule repeats the prices at a distance of
    /// 2π / step, which must lie beyond their tails.
    fn integration_step(
        &self,
        variance: StochasticVariance,
        reach: f64,
        precision: Precision,
    ) -> f64 {
        // Scaling spreads out the strikes on the side of the forward where the rate has its bound.
        let share_to_bound = (reach * self.skew.abs()).min(LARGEST_SHARE_TO_BOUND);
        let magnification = if share_to_bound > 0.0 {
            -(-share_to_bound).ln_1p() / share_to_bound
        } else {
            1.0
        };
        let strike_deviations = (reach * magnification / self.deviation).min(FARTHEST_DEVIATIONS);

        let years = self.stretches.iter().map(|stretch| stretch.years).sum();
        let tail_widening = (1.0 + variance.variance_of_average(years)).sqrt();
        let tail_deviations = TAIL_DEVIATIONS_PER_DIGIT * precision.digits() * tail_widening;
        TAU / (self.deviation * (strike_deviations + tail_deviations))
    }

    /// Tabulates the *excess*, which is the part of Lewis's integrand that does not depend on the strike, and its
    /// derivatives if they are wanted.
    ///
    /// At a frequency ω the excess is (E exp(−sV) − exp(−sV̄)) / s × Δω / 2π. Here V is the integrated variance, V̄ is
    /// its mean, and s = (ω² + skew² / 4) / 2. Frequencies are added a batch at a time, until the Laplace transform
    /// E exp(−sV) is negligible.
    fn tabulate_excess(&mut self, variance: StochasticVariance, precision: Precision) {
        let stretches = &self.stretches;
        let parameter_count = stretches.len() + SHAPE_PARAMETERS;
        let negligible_transform = 10f64.powf(-precision.digits());
        // The transform records its intermediate values here, for the adjoint pass that finds its derivatives.
        let mut tape = vec![Step::default(); stretches.len()];
        // The transform's exponent depends on every parameter but the skew.
        let mut in_exponent = vec![Lanes::ZERO; parameter_count - 1];
        let mut excess = Vec::new();
        // The derivatives are gathered as `[batch][parameter][lane]`.
        let mut slopes: Vec<Lanes> = Vec::new();
        while excess.len() < MOST_POINTS {
            let frequencies =
                Lanes::from_fn(|lane| ((excess.len() + lane) as f64 + 0.5) * self.step);
            let s = (frequencies * frequencies + 0.25 * self.skew * self.skew) * 0.5;
            let stochastic = dispatch!(simd => transform(simd, variance, stretches, &s, &mut tape));
            let deterministic = (s * -self.deviation.powi(2)).max(LEAST_EXPONENT).exp();
            let weight = Lanes::splat(self.step / TAU) / s;
            excess.extend(*((stochastic - deterministic) * weight));
            if precision != Precision::Prices {
                dispatch!(simd => exponent_slopes(simd, variance, stretches, &s, &tape, &mut in_exponent));
                let integrand = Integrand {
                    s,
                    stochastic,
                    deterministic,
                    weight,
                };
                self.push_excess_slopes(&integrand, &in_exponent, &mut slopes);
            }
            if stochastic[LANES - 1] < negligible_transform {
                break;
            }
        }
        let point_count = slopes.len() / parameter_count * LANES;
        self.excess_slopes =
            Array2::from_shape_fn((parameter_count, point_count), |(parameter, point)| {
                let batch = point / LANES;
                let lane = point % LANES;
                slopes[batch * parameter_count + parameter][lane]
            });
        self.excess = excess.into();
    }

    /// Appends the derivative of one batch's excess in each parameter, given the derivatives of the transform's
    /// exponent.
    #[inline(always)]
    fn push_excess_slopes(
        &self,
        integrand: &Integrand,
        in_exponent: &[Lanes],
        slopes: &mut Vec<Lanes>,
    ) {
        let Integrand {
            s,
            stochastic,
            deterministic,
            weight,
        } = *integrand;
        let (in_variances, in_kappa_and_eta) = in_exponent.split_at(self.stretches.len());
        for &slope in in_variances {
            slopes.push((s * deterministic - slope * stochastic) * weight);
        }
        for &slope in in_kappa_and_eta {
            slopes.push(-slope * stochastic * weight);
        }

        // The skew acts through s, and scaling s changes the exponent as scaling every variance does.
        let mut in_log_s = Lanes::ZERO;
        for (stretch, &slope) in self.stretches.iter().zip(in_variances) {
            in_log_s += slope * stretch.variance;
        }
        let deterministic_part = deterministic * (s * self.deviation.powi(2) + 1.0);
        let stochastic_part = stochastic * (in_log_s + 1.0);
        slopes.push((deterministic_part - stochastic_part) * weight / s * (0.25 * self.skew));
    }

    /// A strike in the variable whose volatility does not depend on its level.
    fn scaled_strike(&self, strike: f64) -> f64 {
        if self.skew == 0.0 {
            strike
        } else {
            (self.skew * strike).ln_1p() / self.skew
        }
    }

    /// How many standard deviations the forward lies above the scaled strike: the mean of Black's d₁ and d₂.
    fn moneyness(&self, strike: f64) -> f64 {
        -self.scaled_strike(strike) / self.deviation
    }

    /// The factor √(1 + skew × strike) in front of the integral.
    fn integral_factor(&self, strike: f64) -> f64 {
        (1.0 + self.skew * strike).sqrt()
    }

    /// Whether the law and the strike are both finite.
    fn is_finite_at(&self, strike: f64) -> bool {
        (self.deviation + self.skew + strike).is_finite()
    }

    /// Whether an option at this strike is worth more than its intrinsic value.
    fn has_time_value(&self, strike: f64) -> bool {
        self.deviation > 0.0 && self.skew * strike > -1.0
    }

    /// The cosine and sine of each point times the scaled strike. All are zero for a strike that is too far out to
    /// need a correction.
    fn waves(&self, strike: f64) -> impl Iterator<Item = (f64, f64)> + use<> {
        let scaled_strike = self.scaled_strike(strike);
        let angle = self.step * scaled_strike;
        let (step_sine, step_cosine) = angle.sin_cos();
        let (first_sine, first_cosine) = (0.5 * angle).sin_cos();
        let first_wave = if scaled_strike.abs() < FARTHEST_DEVIATIONS * self.deviation {
            (first_cosine, first_sine)
        } else {
            (0.0, 0.0)
        };
        // The points are evenly spaced, so each wave is the one before it, rotated by one step.
        let rotated = move |&(cosine, sine): &(f64, f64)| {
            let next_cosine = cosine * step_cosine - sine * step_sine;
            let next_sine = sine * step_cosine + cosine * step_sine;
            Some((next_cosine, next_sine))
        };
        std::iter::successors(Some(first_wave), rotated).take(self.excess.len())
    }

    /// The Black or Bachelier price, which would hold if the variance were deterministic.
    fn deterministic_price(&self, kind: OptionKind, strike: f64) -> Result<f64, Error> {
        // A negative skew is the mirror image of a positive one.
        let kind = if self.skew >= 0.0 {
            kind
        } else {
            kind.opposite()
        };
        let strike = if self.skew < 0.0 { -strike } else { strike };
        let underlying = Underlying {
            forward: 0.0,
            expiry: 1.0,
        };
        let option = Vanilla::new(kind, underlying)?.with_strike(strike)?;
        let skew = self.skew.abs();
        if skew == 0.0 {
            option.bachelier(NormalVol::new(self.deviation)?)
        } else {
            option.black(BlackVol::new(skew * self.deviation)?.with_shift(skew.recip())?)
        }
    }

    /// The mean payoff of an option whose strike lies `strike` above the forward. It is NaN if the strike or the law
    /// is not finite.
    pub fn option(&self, kind: OptionKind, strike: f64) -> f64 {
        if !self.is_finite_at(strike) {
            return f64::NAN;
        }
        let intrinsic = (-kind.sign() * strike).max(0.0);
        if !self.has_time_value(strike) {
            return intrinsic;
        }
        let integral: f64 = self
            .waves(strike)
            .zip(&self.excess)
            .map(|((cosine, _), excess)| cosine * excess)
            .sum();
        let Ok(deterministic_price) = self.deterministic_price(kind, strike) else {
            return f64::NAN;
        };
        (deterministic_price - self.integral_factor(strike) * integral).max(intrinsic)
    }

    /// The probability that the rate's move ends strictly above `strike` for a call, or below it for a put. It is NaN
    /// if the strike or the law is not finite.
    pub fn digital(&self, kind: OptionKind, strike: f64) -> f64 {
        if !self.is_finite_at(strike) {
            return f64::NAN;
        }
        if !self.has_time_value(strike) {
            return f64::from(kind.sign() * strike < 0.0);
        }
        let integral: f64 = self
            .waves(strike)
            .zip(&self.excess)
            .enumerate()
            .map(|(point, ((cosine, sine), excess))| {
                let frequency = (point as f64 + 0.5) * self.step;
                excess * (0.5 * self.skew * cosine - frequency * sine)
            })
            .sum();
        let d2 = self.moneyness(strike) - 0.5 * self.skew * self.deviation;
        let deterministic_probability = Normal::standard().cdf(kind.sign() * d2);
        let correction = kind.sign() * integral / self.integral_factor(strike);
        (deterministic_probability + correction).clamp(0.0, 1.0)
    }

    /// An option with its derivatives. With a stochastic variance, the law must not be for [`Precision::Prices`].
    pub fn option_slopes(&self, kind: OptionKind, strike: f64) -> OptionSlopes {
        let stretch_count = self.stretches.len();
        let parameters = stretch_count + SHAPE_PARAMETERS;
        let mut slopes = OptionSlopes {
            value: self.option(kind, strike),
            in_strike: -kind.sign() * self.digital(kind, strike),
            in_parameters: Array1::zeros(parameters),
        };
        if !self.has_time_value(strike) {
            return slopes;
        }

        // Every parameter moves the correction through the excess.
        let factor = self.integral_factor(strike);
        let (cosines, sines): (Vec<f64>, Vec<f64>) = self.waves(strike).unzip();
        if self.excess_slopes.ncols() == cosines.len() {
            slopes.in_parameters = self.excess_slopes.dot(&aview1(&cosines)) * -factor;
        }

        // Each stretch's variance also moves the deterministic price.
        let normal = Normal::standard();
        let moneyness = self.moneyness(strike);
        let half_black_deviation = 0.5 * self.skew * self.deviation;
        let d1 = moneyness + half_black_deviation;
        let d2 = moneyness - half_black_deviation;
        let in_variance = 0.5 * normal.pdf(d1) / self.deviation;
        slopes
            .in_parameters
            .slice_mut(s![..stretch_count])
            .mapv_inplace(|slope| slope + in_variance);

        // The skew also moves the deterministic price, the scaled strike, and the factor in front of the integral.
        // The first two derivatives are taken in the logarithm of the skew.
        if self.skew != 0.0 {
            let deterministic_price = self.deterministic_price(kind, strike).unwrap_or(f64::NAN);
            let through_price = self.deviation * normal.pdf(d1)
                - deterministic_price
                - strike * kind.sign() * normal.cdf(kind.sign() * d2);
            let sine_integral: f64 = sines
                .iter()
                .zip(&self.excess)
                .zip(0..)
                .map(|((sine, excess), point)| sine * excess * (f64::from(point) + 0.5) * self.step)
                .sum();
            let scaled_strike_slope = strike / (factor * factor) - self.scaled_strike(strike);
            let through_strike = factor * scaled_strike_slope * sine_integral;
            let through_factor = 0.5 * strike / factor * self.excess.dot(&aview1(&cosines));
            slopes.in_parameters[parameters - 1] +=
                (through_price + through_strike) / self.skew - through_factor;
        }
        slopes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The smile at a point in its parameters: the three stretches' variances, κ, η and the skew.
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
            let slopes = smile(point, Precision::Slopes).option_slopes(kind, strike);
            for (parameter, slope) in slopes.in_parameters.iter().enumerate() {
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
            assert!(((up - down) / 2e-6 - slopes.in_strike).abs() < 1e-7);
            assert!(
                (smile(point, Precision::Fit).option(kind, strike) - slopes.value).abs() < 3e-8
            );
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
