//! A swap rate, or a spread of two, as one displaced diffusion with an averaged skew (Piterbarg, 2005).
//!
//! The rate is expanded to second order in the forwards, at today's curve. Its gradient gives its volatility q(t). Its
//! curvature and the forwards' own skews give its skew at each time. Those skews are averaged with the weights
//! |q(t)|² ∫|q(u)|² E[z(u) z(t)] du. Every vector here has an entry for each forward from the rate's first on.

use std::ops::Range;

use super::{Precision, Smile, StochasticVariance, Stretch};
use crate::{Forward, Model, Period, Tenor};

/// A rate's life is cut into at least this many stretches.
const LEAST_STRETCHES: f64 = 24.0;
/// No stretch is longer than this, in years.
const LONGEST_STRETCH: f64 = 0.26;
/// The period through which a compounded rate's volatility fades is cut into at least this many stretches.
const LEAST_FADING_STRETCHES: f64 = 4.0;

/// A rate to second order in the forwards, at today's curve.
#[derive(Clone, Debug, PartialEq)]
pub struct LocalRate {
    first: usize,
    /// The rate is the sum of these swap rates.
    swaps: Vec<SwapSlopes>,
}

/// The derivatives of a swap rate, and of the logarithm of its annuity, in each forward from the first on.
#[derive(Clone, Debug, PartialEq)]
struct SwapSlopes {
    rate: Vec<f64>,
    annuity: Vec<f64>,
}

/// A forward's dynamics to first order, at today's rate.
struct LocalDynamics {
    /// What the volatility multiplies. It is zero for a forward that has fixed.
    level: f64,
    /// The derivative of the level's logarithm in the forward.
    skew: f64,
}

impl LocalDynamics {
    fn new(forward: &Forward, power: f64) -> Self {
        let is_unfixed = forward.period().fixing() > 0.0;
        if is_unfixed && power > 0.0 {
            Self {
                level: forward.shifted_rate().powf(power),
                skew: power / forward.shifted_rate(),
            }
        } else {
            Self {
                level: f64::from(is_unfixed),
                skew: 0.0,
            }
        }
    }
}

/// The displaced diffusion that stands for a [`LocalRate`] up to some time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Projection {
    /// The variances of the rate's normal volatility.
    pub stretches: Vec<Stretch>,
    /// The rate's averaged [skew](Smile).
    pub skew: f64,
    /// The derivative of the averaged skew in each forward's own skew, at constant normal volatilities.
    pub skew_weights: Vec<f64>,
    variance: Option<StochasticVariance>,
}

/// The ends of the stretches up to a time. A volatility may jump at each fixing, and fades through a compounded period.
pub(crate) fn stretch_ends(model: &Model, until: f64) -> Vec<f64> {
    let mut breaks = model.skipped_fixings();
    breaks.extend(model.tenor().periods().iter().map(Period::fixing));
    breaks.retain(|&fixing| fixing > 0.0 && fixing < until - Tenor::SAME_TIME);
    if until > 0.0 {
        breaks.push(until);
    }

    let longest = (until / LEAST_STRETCHES).min(LONGEST_STRETCH);
    let mut ends = Vec::new();
    let mut start = 0.0;
    for end in breaks {
        let is_fading = end == until && model.tenor().is_compounded();
        let least_count = if is_fading {
            LEAST_FADING_STRETCHES
        } else {
            1.0
        };
        let count = ((end - start) / longest).ceil().max(least_count);
        for cut in 1..count as u32 {
            ends.push(start + (end - start) * f64::from(cut) / count);
        }
        ends.push(end);
        start = end;
    }
    ends
}

/// The start of one of the stretches that follow each other from today, and have these `ends`.
pub(crate) fn stretch_start(ends: &[f64], stretch: usize) -> f64 {
    if stretch == 0 { 0.0 } else { ends[stretch - 1] }
}

/// How far the logarithm of a later bond falls as a forward rises.
fn duration(model: &Model, period: usize) -> f64 {
    let forward = &model.forwards()[period];
    (forward.shifted_rate() + forward.growth_offset()).recip()
}

impl SwapSlopes {
    /// The swap rate's second derivative along two moves of the forwards, which count from the period `first`.
    fn curvature(&self, model: &Model, first: usize, left: &[f64], right: &[f64]) -> f64 {
        // A forward discounts all that later forwards earn, and it enters its own term twice.
        let mut left_discounting = 0.0;
        let mut right_discounting = 0.0;
        let mut sum = 0.0;
        let moves = left.iter().zip(right);
        for (offset, (slope, (left_move, right_move))) in self.rate.iter().zip(moves).enumerate() {
            let duration = duration(model, first + offset);
            left_discounting += duration * left_move;
            right_discounting += duration * right_move;
            sum -= slope * (left_move * right_discounting + right_move * left_discounting);
        }
        sum - dot(&self.rate, left) * dot(&self.annuity, right)
            - dot(&self.rate, right) * dot(&self.annuity, left)
    }
}

impl LocalRate {
    /// A swap rate, from its derivatives in each forward from `first` on, and those of the logarithm of its annuity.
    /// The annuity counts from the start of that first period.
    pub fn of_swap(first: usize, mut rate: Vec<f64>, mut annuity: Vec<f64>) -> Self {
        let count = rate.len().max(annuity.len());
        rate.resize(count, 0.0);
        annuity.resize(count, 0.0);
        Self {
            first,
            swaps: vec![SwapSlopes { rate, annuity }],
        }
    }

    /// One of a model's own forwards; `None` if it has no such period.
    pub fn of_forward(model: &Model, period: usize) -> Option<Self> {
        if period >= model.forwards().len() {
            return None;
        }
        let annuity_slope = -duration(model, period);
        Some(Self::of_swap(period, vec![1.0], vec![annuity_slope]))
    }

    /// This rate less another with the same first forward.
    #[must_use]
    pub fn less(mut self, other: Self) -> Self {
        for mut swap in other.swaps {
            for slope in &mut swap.rate {
                *slope = -*slope;
            }
            self.swaps.push(swap);
        }
        let lengths = self.swaps.iter().map(|swap| swap.rate.len());
        let longest = lengths.max().unwrap_or(0);
        for swap in &mut self.swaps {
            swap.rate.resize(longest, 0.0);
            swap.annuity.resize(longest, 0.0);
        }
        self
    }

    /// The first forward that the rate may depend on.
    pub fn first(&self) -> usize {
        self.first
    }

    /// The rate's derivative in each forward from the [first](LocalRate::first) on.
    pub fn gradient(&self) -> Vec<f64> {
        (0..self.forward_count())
            .map(|offset| self.swaps.iter().map(|swap| swap.rate[offset]).sum())
            .collect()
    }

    fn forward_count(&self) -> usize {
        self.swaps[0].rate.len()
    }

    /// The dynamics of each of the rate's forwards that the model has.
    fn local_dynamics(&self, model: &Model) -> Vec<LocalDynamics> {
        let power = model.dynamics().power();
        model
            .forwards()
            .iter()
            .skip(self.first)
            .take(self.forward_count())
            .map(|forward| LocalDynamics::new(forward, power))
            .collect()
    }

    /// The covariance of each forward with a weighted sum of the forwards, at today's levels.
    fn covariances(
        &self,
        model: &Model,
        dynamics: &[LocalDynamics],
        weights: &[f64],
        during: Range<f64>,
    ) -> Vec<f64> {
        let scaled_weights: Vec<f64> = dynamics
            .iter()
            .zip(weights)
            .map(|(forward, weight)| forward.level * weight)
            .collect();
        let covariances = model.covariances_with_sum(self.first, &scaled_weights, during);
        covariances
            .iter()
            .zip(dynamics)
            .map(|(covariance, forward)| covariance * forward.level)
            .collect()
    }

    /// The rate's second derivative along two moves of the forwards.
    fn curvature(&self, model: &Model, left: &[f64], right: &[f64]) -> f64 {
        self.swaps
            .iter()
            .map(|swap| swap.curvature(model, self.first, left, right))
            .sum()
    }

    /// The Markovian projection of the rate on a displaced diffusion, from today to the time `until`.
    ///
    /// Time is cut into short intervals, the *stretches*. In each, the rate's skew is the slope of its volatility along
    /// the forwards' expected moves, given the rate's own move. The skews are averaged with Piterbarg's weights
    /// |q(t)|² ∫|q(u)|² E[z(u) z(t)] du, where q is the rate's volatility and z is the stochastic variance.
    pub fn projection(&self, model: &Model, until: f64) -> Projection {
        let gradient = self.gradient();
        let dynamics = self.local_dynamics(model);
        let mut stretches = Vec::new();

        // These are sums over the stretches, for the weighted average of the skew.
        let mut skew_weights = vec![0.0; dynamics.len()];
        let mut weighted_curvature = 0.0;
        let mut total_weight = 0.0;

        // These are integrals up to the start of the stretch: each forward's covariance with the rate, the rate's
        // variance, and ∫|q(u)|² Cov[z(u), z(start)] du.
        let mut past_covariances = vec![0.0; dynamics.len()];
        let mut past_variance = 0.0;
        let mut past_z_covariance = 0.0;

        let mut start = 0.0;
        for end in stretch_ends(model, until) {
            let years = end - start;
            let covariances = self.covariances(model, &dynamics, &gradient, start..end);
            let variance = dot(&covariances, &gradient).max(0.0);
            // The stretch is represented by its middle, to which z's autocovariance decays over half of its length.
            let mut half_decay = 1.0;
            let mut z_variance = 0.0;
            if let Some(z) = model.variance() {
                half_decay = (-0.5 * z.kappa() * years).exp();
                z_variance = z.variance_at(start.midpoint(end));
            }

            if past_variance + variance > 0.0 {
                // Each forward's expected move is its regression coefficient on the rate's move so far.
                let expected_moves: Vec<f64> = past_covariances
                    .iter()
                    .zip(&covariances)
                    .map(|(past, now)| (past + 0.5 * now) / (past_variance + 0.5 * variance))
                    .collect();
                // This is ∫|q(u)|² (1 + Cov[z(u), z(t)]) du, up to the stretch's middle t. The first two terms cover
                // the earlier stretches, and the third covers half of this one.
                let weight = past_variance
                    + half_decay * past_z_covariance
                    + 0.5 * variance * (1.0 + z_variance);
                for (i, skew_weight) in skew_weights.iter_mut().enumerate() {
                    *skew_weight += weight * covariances[i] * gradient[i] * expected_moves[i];
                }
                weighted_curvature += weight * self.curvature(model, &covariances, &expected_moves);
                total_weight += weight * variance;
            }

            for (past, now) in past_covariances.iter_mut().zip(&covariances) {
                *past += now;
            }
            past_variance += variance;
            past_z_covariance =
                half_decay * (half_decay * past_z_covariance + variance * z_variance);
            stretches.push(Stretch { years, variance });
            start = end;
        }

        let total_weight = total_weight.max(f64::MIN_POSITIVE);
        for skew_weight in &mut skew_weights {
            *skew_weight /= total_weight;
        }
        let skew_from_curvature = weighted_curvature / total_weight;
        let skew_from_forwards: f64 = skew_weights
            .iter()
            .zip(&dynamics)
            .map(|(weight, forward)| weight * forward.skew)
            .sum();
        Projection {
            stretches,
            skew: skew_from_curvature + skew_from_forwards,
            skew_weights,
            variance: model.variance(),
        }
    }

    /// The convexity adjustment, to first order in the variance: the rate's mean at the time `until`, in the measure
    /// of a `payment`, less its value today.
    pub fn convexity(&self, model: &Model, until: f64, payment: f64) -> f64 {
        let dynamics = self.local_dynamics(model);
        let payment_position = model.tenor().position(payment);
        // This is the derivative, in one forward, of the logarithm of the bond that matures at the payment.
        let bond_slope = |offset: usize| {
            let period = self.first + offset;
            let share_before_payment = (payment_position - period as f64).clamp(0.0, 1.0);
            -duration(model, period) * share_before_payment
        };
        let swap_convexity = |swap: &SwapSlopes| {
            let covariances = self.covariances(model, &dynamics, &swap.rate, 0.0..until);
            covariances
                .iter()
                .enumerate()
                .map(|(offset, covariance)| {
                    covariance * (bond_slope(offset) - swap.annuity[offset])
                })
                .sum::<f64>()
        };
        self.swaps.iter().map(swap_convexity).sum()
    }
}

impl Projection {
    /// The law of the projected rate, for strikes up to `reach` from the forward.
    pub fn smile(&self, reach: f64) -> Smile {
        Smile::new(
            self.variance,
            self.skew,
            self.stretches.clone(),
            reach,
            Precision::Prices,
        )
    }
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter()
        .zip(right)
        .map(|(left, right)| left * right)
        .sum()
}
