//! A swap that has not started, as it stands at one moment.

use lmm_core::{Marginal, Model, Period};

use super::LegPeriod;
use super::claim::{Claim, Holding};
use super::variance::{Basket, matched, periods_in};
use crate::{Moment, Observation, Real};

/// The two legs, with the swap rate's moves scaled to their interpolated variance.
#[derive(Clone, Debug)]
pub(crate) struct ForwardSwap {
    pub floating: Claim,
    pub annuity: Claim,
}

impl ForwardSwap {
    /// Each period comes with its notional. The rate stands for that of the time `expiry`.
    pub fn new(
        model: &Model,
        floating: &[(LegPeriod, f64)],
        fixed: &[(LegPeriod, f64)],
        moment: Moment,
        expiry: f64,
    ) -> Self {
        let coupons = floating.iter().flat_map(|(terms, notional)| {
            Holding::floating(model, terms).into_iter().map(|holding| holding.times(*notional))
        });
        let (coupons, annuity) =
            (Claim::new(model, moment.period, coupons), annuity(model, fixed, moment));
        let (weights, rate) =
            (coupons.rate_weights(model), coupons.today(model) / annuity.today(model));
        let (start, end) =
            (floating[0].0.period.start(), floating[floating.len() - 1].0.period.end());
        let position = model.tenor().position(start);
        let profile = match (position as usize).checked_sub(moment.period) {
            Some(skipped) if position.fract() == 0.0 && skipped < weights.len() => {
                weights[skipped..].to_vec()
            }
            _ => profile(model, floating),
        };
        let basket = Basket { first: moment.period, weights: &weights };
        let (_, scale) = matched(
            model,
            &Period::new(start, end).with_fixing(expiry),
            &profile,
            basket,
            moment.time(model),
        );
        let floating = if rate.is_finite() {
            coupons.mixed(scale, &annuity, (1.0 - scale) * rate)
        } else {
            coupons
        };
        Self { floating, annuity }
    }

    /// This swap's rate, moved and scaled to have another's forward and variance.
    pub fn standing_for(self, model: &Model, other: &Self, time: f64) -> Self {
        let [own, others] = [&self, other].map(|swap| swap.frozen(model).at(model, time));
        let slope = Some(others.level() / own.level() * (others.variance / own.variance).sqrt())
            .filter(|slope| slope.is_finite())
            .unwrap_or(0.0);
        Self {
            floating: self.floating.mixed(
                slope,
                &self.annuity,
                others.forward - slope * own.forward,
            ),
            ..self
        }
    }

    pub fn end(&self) -> usize {
        self.floating.end().max(self.annuity.end())
    }

    #[inline(always)]
    pub fn rate<N: Real>(&self, now: &Observation<N>) -> N {
        self.floating.value(now) / self.annuity.value(now).max(1e-200)
    }

    /// The rate is given the forwards' dynamics, with the volatility that it has at today's curve.
    pub fn frozen(&self, model: &Model) -> FrozenRate {
        let (annuity, first) = (self.annuity.today(model), self.floating.first);
        let (forward, weights) =
            (self.floating.today(model) / annuity, self.floating.rate_weights(model));
        let unfixed = model.tenor().unfixed_at(0.0);
        let live = || (first..).zip(&weights).filter(|(period, _)| unfixed.contains(period));
        let shift =
            live().map(|(period, weight)| model.forwards()[period].shift() * weight).sum::<f64>()
                / live().map(|(_, weight)| weight).sum::<f64>();
        let marginal = Marginal {
            dynamics: model.dynamics(),
            forward,
            shift: if shift.is_finite() { shift } else { 0.0 },
            variance: 0.0,
        };
        let exposure = |(period, slope): (usize, f64)| match unfixed.contains(&period) {
            true => {
                slope / annuity
                    * model.forwards()[period].shifted_rate().powf(model.dynamics().power())
                    / marginal.level()
            }
            false => 0.0,
        };
        let exposures = (first..)
            .zip(self.floating.mixed(1.0, &self.annuity, -forward).gradient(model))
            .map(exposure)
            .collect();
        FrozenRate { marginal, annuity, first, exposures }
    }
}

/// A swap rate's first-order dependence on the forwards. This serves the other lmm crates, and may change
/// in any release.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct FrozenRate {
    /// Without its variance.
    pub marginal: Marginal,
    pub annuity: f64,
    pub first: usize,
    /// The multiple of each forward's volatility, from `first` on, that the rate's own has.
    pub exposures: Vec<f64>,
}

impl FrozenRate {
    /// Its law at this time.
    pub fn at(&self, model: &Model, time: f64) -> Marginal {
        let size: f64 = self.exposures.iter().map(|exposure| exposure.abs()).sum();
        Marginal {
            variance: size
                * size
                * Basket { first: self.first, weights: &self.exposures }.variance(model, time),
            ..self.marginal
        }
    }
}

/// The value of a fixed rate on each period, which comes with that rate times its notional.
pub(crate) fn annuity(model: &Model, periods: &[(LegPeriod, f64)], moment: Moment) -> Claim {
    let bond = |(terms, amount): &(LegPeriod, f64)| {
        Holding::bond(
            model,
            terms.period.end(),
            amount * terms.period.accrual() * terms.discount(model),
        )
    };
    Claim::new(model, moment.period, periods.iter().map(bond))
}

/// The weights that the floating leg would put on the model's periods if it started on one of its dates.
fn profile(model: &Model, floating: &[(LegPeriod, f64)]) -> Vec<f64> {
    let (mut profile, origin) = (Vec::new(), model.tenor().position(floating[0].0.period.start()));
    for (terms, notional) in floating {
        let period = &terms.period;
        let (first, count) = (
            (model.tenor().position(period.start()) - origin).round() as usize,
            periods_in(model, period.start(), period.end()),
        );
        profile.resize(profile.len().max(first + count), 0.0);
        profile[first..first + count].iter_mut().for_each(|weight| {
            *weight += notional * period.accrual() * terms.discount(model) / count as f64
        });
    }
    profile
}
