//! A swap rate, or a spread of two, as one displaced diffusion with an averaged skew (Piterbarg, 2005).

use super::{Precision, Smile, StochasticVariance, Stretch};
use crate::Model;

/// A rate's life is cut into at least this many stretches, and none is longer than so many years.
const LEAST_STRETCHES: f64 = 24.0;
const LONGEST_STRETCH: f64 = 0.26;

/// A rate to second order in the forwards, at today's curve.
#[derive(Clone, Debug, PartialEq)]
pub struct LocalRate {
    first: usize,
    /// The swap rates whose sum it is.
    swaps: Vec<SwapSlopes>,
}

/// The derivatives of a swap rate, and of the logarithm of its annuity, in each forward from the first on.
#[derive(Clone, Debug, PartialEq)]
struct SwapSlopes {
    rate: Vec<f64>,
    annuity: Vec<f64>,
}

/// The displaced diffusion that stands for a [`LocalRate`] up to some time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Projection {
    /// The variances of its normal volatility.
    pub stretches: Vec<Stretch>,
    /// Its [skew](Smile).
    pub skew: f64,
    /// The derivative of that in each forward's own skew, at constant normal volatilities.
    pub skew_weights: Vec<f64>,
    variance: Option<StochasticVariance>,
}

/// The ends of the stretches up to a time. A volatility may jump at each fixing, and fades through a compounded period.
pub(crate) fn stretch_ends(model: &Model, until: f64) -> Vec<f64> {
    let (longest, mut ends) = ((until / LEAST_STRETCHES).min(LONGEST_STRETCH), Vec::new());
    let fixings = model
        .skipped_fixings()
        .into_iter()
        .chain(model.tenor().periods().iter().map(|period| period.fixing()));
    for end in fixings
        .filter(|&fixing| fixing > 0.0 && fixing < until - crate::Tenor::SAME_TIME)
        .chain((until > 0.0).then_some(until))
    {
        let start = ends.last().copied().unwrap_or(0.0);
        let is_fading = end == until && model.tenor().is_compounded();
        let cuts = ((end - start) / longest)
            .ceil()
            .max(if is_fading { 4.0 } else { 1.0 });
        ends.extend((1..cuts as u32).map(|cut| start + (end - start) * f64::from(cut) / cuts));
        ends.push(end);
    }
    ends
}

/// How far the logarithm of a later bond falls as a forward rises.
fn duration(model: &Model, period: usize) -> f64 {
    (model.forwards()[period].shifted_rate() + model.forwards()[period].growth_offset()).recip()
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
        model
            .forwards()
            .get(period)
            .map(|_| Self::of_swap(period, vec![1.0], vec![-duration(model, period)]))
    }

    /// This rate less another with the same first forward.
    #[must_use]
    pub fn less(mut self, other: Self) -> Self {
        let negated = |swap: SwapSlopes| SwapSlopes {
            rate: swap.rate.iter().map(|slope| -slope).collect(),
            ..swap
        };
        self.swaps.extend(other.swaps.into_iter().map(negated));
        let count = self
            .swaps
            .iter()
            .map(|swap| swap.rate.len())
            .max()
            .unwrap_or(0);
        self.swaps
            .iter_mut()
            .flat_map(|swap| [&mut swap.rate, &mut swap.annuity])
            .for_each(|slopes| slopes.resize(count, 0.0));
        self
    }

    /// The first forward that it may depend on.
    pub fn first(&self) -> usize {
        self.first
    }

    /// Its derivative in each forward from that one on.
    pub fn gradient(&self) -> Vec<f64> {
        (0..self.swaps[0].rate.len())
            .map(|own| self.swaps.iter().map(|swap| swap.rate[own]).sum())
            .collect()
    }

    /// For each of its forwards that the model has: what the volatility multiplies, and the forward's own skew.
    fn levels(&self, model: &Model) -> Vec<(f64, f64)> {
        let power = model.dynamics().power();
        let level = |forward: &crate::Forward| match forward.period().fixing() > 0.0 {
            true if power > 0.0 => (
                forward.shifted_rate().powf(power),
                power / forward.shifted_rate(),
            ),
            is_unfixed => (f64::from(is_unfixed), 0.0),
        };
        model
            .forwards()
            .iter()
            .skip(self.first)
            .take(self.swaps[0].rate.len())
            .map(level)
            .collect()
    }

    /// The covariance of each forward with a weighted sum of them, at today's levels.
    fn covariances(
        &self,
        model: &Model,
        levels: &[(f64, f64)],
        weights: &[f64],
        during: std::ops::Range<f64>,
    ) -> Vec<f64> {
        let scaled: Vec<f64> = levels
            .iter()
            .zip(weights)
            .map(|(&(scale, _), weight)| scale * weight)
            .collect();
        let sums = model.covariances_with_sum(self.first, &scaled, during);
        sums.iter()
            .zip(levels)
            .map(|(sum, (scale, _))| sum * scale)
            .collect()
    }

    /// Its second derivative along two moves of the forwards.
    fn curvature(&self, model: &Model, left: &[f64], right: &[f64]) -> f64 {
        let of_swap = |swap: &SwapSlopes| {
            // A forward discounts all that later forwards earn, and its own interest twice over.
            let (mut earlier, mut sum) = ([0.0; 2], 0.0);
            for (own, (slope, (left, right))) in
                swap.rate.iter().zip(left.iter().zip(right)).enumerate()
            {
                let duration = duration(model, self.first + own);
                earlier = [earlier[0] + duration * left, earlier[1] + duration * right];
                sum -= slope * (left * earlier[1] + right * earlier[0]);
            }
            sum - dot(&swap.rate, left) * dot(&swap.annuity, right)
                - dot(&swap.rate, right) * dot(&swap.annuity, left)
        };
        self.swaps.iter().map(of_swap).sum()
    }

    /// The rate in this model, up to a time.
    ///
    /// At each time its skew is the slope of its volatility along the forwards' likeliest moves, given the rate's own. The
    /// skews are averaged with the weights |q(t)|² ∫|q(u)|² E[z(u) z(t)] du, where q is the rate's volatility.
    pub fn projection(&self, model: &Model, until: f64) -> Projection {
        let (gradient, levels, variance) = (self.gradient(), self.levels(model), model.variance());
        let mut found = Projection {
            stretches: Vec::new(),
            skew: 0.0,
            skew_weights: vec![0.0; levels.len()],
            variance,
        };
        let (mut so_far, mut start, mut total, mut correlated, mut weights) =
            (vec![0.0; levels.len()], 0.0, 0.0, 0.0, 0.0);
        for end in stretch_ends(model, until) {
            let covariances = self.covariances(model, &levels, &gradient, start..end);
            let own = dot(&covariances, &gradient).max(0.0);
            let (decay, spread) = variance.map_or((1.0, 0.0), |z| {
                (
                    (-0.5 * z.kappa() * (end - start)).exp(),
                    z.at(start.midpoint(end)),
                )
            });
            if total + own > 0.0 {
                let moves: Vec<f64> = so_far
                    .iter()
                    .zip(&covariances)
                    .map(|(past, now)| (past + 0.5 * now) / (total + 0.5 * own))
                    .collect();
                let weight = total + decay * correlated + 0.5 * own * (1.0 + spread);
                for (own, sum) in found.skew_weights.iter_mut().enumerate() {
                    *sum += weight * covariances[own] * gradient[own] * moves[own];
                }
                found.skew += weight * self.curvature(model, &covariances, &moves);
                weights += weight * own;
            }
            so_far
                .iter_mut()
                .zip(&covariances)
                .for_each(|(past, now)| *past += now);
            found.stretches.push(Stretch {
                years: end - start,
                variance: own,
            });
            (start, total, correlated) = (
                end,
                total + own,
                decay * (decay * correlated + own * spread),
            );
        }
        found
            .skew_weights
            .iter_mut()
            .for_each(|weight| *weight /= weights.max(f64::MIN_POSITIVE));
        found.skew = found.skew / weights.max(f64::MIN_POSITIVE)
            + found
                .skew_weights
                .iter()
                .zip(&levels)
                .map(|(weight, level)| weight * level.1)
                .sum::<f64>();
        found
    }

    /// To first order in the variance: its mean at the time `until`, in the measure of a `payment`, less today's value.
    pub fn convexity(&self, model: &Model, until: f64, payment: f64) -> f64 {
        let (levels, position) = (self.levels(model), model.tenor().position(payment));
        let of_bond = |own: usize| {
            -duration(model, self.first + own)
                * (position - (self.first + own) as f64).clamp(0.0, 1.0)
        };
        let of_swap = |swap: &SwapSlopes| {
            let covariances = self.covariances(model, &levels, &swap.rate, 0.0..until);
            covariances
                .iter()
                .enumerate()
                .map(|(own, covariance)| covariance * (of_bond(own) - swap.annuity[own]))
                .sum::<f64>()
        };
        self.swaps.iter().map(of_swap).sum()
    }
}

impl Projection {
    /// Its law, for strikes up to `reach` from the forward.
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
