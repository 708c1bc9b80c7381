//! A swap that has not started, as it stands on one date.

use lmm_core::path::PathDate;
use lmm_core::smile::LocalRate;
use lmm_core::today::{Scalar, Today};
use lmm_core::{Marginal, Model, OptionKind, Period, Tenor};

use super::claim::Claim;
use super::fixing::date_for;
use super::variance::{Basket, matched, periods_in};
use crate::events::{Events, Value};
use crate::legs::FloatingRate;
use crate::position::date_at;
use crate::{LegPeriod, Real};

/// The two legs of a swap. Where its dates are not the model's, its rate's moves are scaled to their interpolated variance.
#[derive(Clone, Debug)]
pub(crate) struct ForwardSwap<'a> {
    today: &'a Today<'a>,
    pub date: PathDate,
    pub floating: Claim<'a>,
    pub annuity: Claim<'a>,
    /// Today's par rate.
    pub rate: Scalar<'a>,
    scale: Scalar<'a>,
    rate_weights: Vec<f64>,
}

/// A swap rate to first order in the forwards, with its gradient frozen at today's curve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FrozenRate {
    /// Its law at expiry, with the forwards' dynamics.
    pub law: Marginal,
    /// Today's value of a fixed rate of 1.
    pub annuity: f64,
    /// The first forward that it depends on.
    pub first: usize,
    /// The multiple of each forward's volatility, from that one on, that the rate's own has.
    pub exposures: Vec<f64>,
    /// The time up to which the forwards move it.
    pub until: f64,
    /// The expiry that this stands for.
    pub expiry: f64,
    /// The rate to second order.
    pub local: LocalRate,
}

impl FrozenRate {
    /// The mean payoffs of options at some strikes, in the model in which it was frozen.
    pub fn options(
        &self,
        model: &Model,
        options: &[(OptionKind, f64)],
    ) -> Result<Vec<f64>, lmm_core::Error> {
        if model.variance().is_none() {
            return options
                .iter()
                .map(|&(kind, strike)| self.law.option(strike, kind))
                .collect();
        }
        let reach = options
            .iter()
            .map(|option| (option.1 - self.law.forward).abs())
            .fold(0.0, f64::max);
        let smile = self.local.projection(model, self.until).smile(reach);
        Ok(options
            .iter()
            .map(|&(kind, strike)| smile.option(kind, strike - self.law.forward))
            .collect())
    }
}

impl<'a> ForwardSwap<'a> {
    /// Each period comes with its notional. The swap is observed at the time `expiry`, and no earlier than `earliest`.
    pub fn new(
        today: &'a Today<'a>,
        floating: &[(FloatingRate<'a>, f64)],
        fixed: &[(LegPeriod, f64)],
        expiry: f64,
        earliest: Option<PathDate>,
    ) -> Self {
        let model = today.model();
        let (start, end) = (
            floating[0].0.terms.period.start(),
            floating[floating.len() - 1].0.terms.period.end(),
        );
        let date = earliest
            .into_iter()
            .fold(date_for(model, expiry, start), PathDate::max);
        let mut swap = Self {
            today,
            date,
            floating: Claim::new(today, 0),
            annuity: Claim::new(today, 0),
            rate: Scalar::ZERO,
            scale: Scalar::ONE,
            rate_weights: Vec::new(),
        };
        [swap.floating, swap.annuity] = swap.legs(floating, fixed);
        swap.rate = swap.floating.value_today() / swap.annuity.value_today();
        swap.rate_weights = swap.floating.rate_weights.clone();
        let first = date_at(model.tenor(), start)
            .and_then(|first| first.checked_sub(date.period()))
            .filter(|&first| first < swap.rate_weights.len());
        if swap.rate.value().is_finite()
            && (first.is_none() || (date.time() - expiry).abs() > Tenor::SAME_TIME)
        {
            let profile = first.map_or_else(
                || profile(model, floating),
                |first| swap.rate_weights[first..].to_vec(),
            );
            let basket = Basket {
                first: date.period(),
                weights: &swap.rate_weights,
            };
            swap.scale = matched(
                today,
                &Period::new(start, end).with_fixing(expiry),
                swap.rate,
                &profile,
                basket,
                date.time(),
            )
            .1;
            swap.floating = swap.scaled([&swap.floating, &swap.annuity]);
        }
        swap
    }

    /// A swap whose par rate has this one's level and variance, but the risk of the same legs `delay` years later.
    pub fn delayed(
        &self,
        floating: &[(FloatingRate<'a>, f64)],
        fixed: &[(LegPeriod, f64)],
        expiry: f64,
        delay: f64,
    ) -> Self {
        let later = |LegPeriod { period, .. }: &LegPeriod| {
            LegPeriod::from(
                Period::new(period.start() + delay, period.end() + delay)
                    .with_accrual(period.accrual()),
            )
        };
        let [coupons, annuity] = self.legs(
            &floating
                .iter()
                .map(|(rate, notional)| {
                    (
                        FloatingRate::projected(later(&rate.terms), self.today),
                        *notional,
                    )
                })
                .collect::<Vec<_>>(),
            &fixed
                .iter()
                .map(|(terms, notional)| (later(terms), *notional))
                .collect::<Vec<_>>(),
        );
        let (model, rate) = (
            self.today.model(),
            coupons.value_today() / annuity.value_today(),
        );
        let own = Period::new(
            floating[0].0.terms.period.start(),
            floating[floating.len() - 1].0.terms.period.end(),
        );
        let basket = Basket {
            first: self.date.period(),
            weights: &coupons.rate_weights,
        };
        let level = ((self.rate + self.shift()) / (rate + self.shift()))
            .max(0.0)
            .min(10.0);
        let scale = matched(
            self.today,
            &own.with_fixing(expiry),
            self.rate,
            &profile(model, floating),
            basket,
            self.date.time(),
        )
        .1 * level.powf(model.dynamics().power());
        Self {
            floating: coupons.mixed(scale, &annuity, self.rate - scale * rate),
            annuity,
            scale: Scalar::ONE,
            rate_weights: coupons.rate_weights,
            ..*self
        }
    }

    /// The floating leg and the annuity of some periods, before any scaling.
    pub fn legs(
        &self,
        floating: &[(FloatingRate<'a>, f64)],
        fixed: &[(LegPeriod, f64)],
    ) -> [Claim<'a>; 2] {
        let [mut coupons, mut annuity] =
            [(); 2].map(|()| Claim::new(self.today, self.date.period()));
        floating
            .iter()
            .for_each(|(rate, notional)| coupons.add_floating(rate, *notional));
        fixed
            .iter()
            .for_each(|(terms, notional)| annuity.add_fixed(terms, (*notional).into()));
        [coupons, annuity]
    }

    /// Such a floating leg, with its moves against the par rate scaled as the whole swap's are.
    pub fn scaled(&self, [floating, annuity]: [&Claim<'a>; 2]) -> Claim<'a> {
        if self.scale.is(1.0) {
            floating.clone()
        } else {
            floating.mixed(self.scale, annuity, (-self.scale + 1.0) * self.rate)
        }
    }

    /// The par rate, or its forward on an earlier date.
    pub fn par_rate(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        let date = as_of.map_or(self.date, |date| date.min(self.date));
        if date.time() <= 0.0 {
            return self.rate.into();
        }
        // Where rates have exploded, the annuity can vanish in rounding.
        self.floating.value(events, date) / self.annuity.value(events, date).max(1e-200)
    }

    /// The rate's move for a unit Gaussian increment of each forward, from its date's first on.
    pub fn exposures(&self) -> Vec<f64> {
        let (model, annuity) = (self.today.model(), self.annuity.value_today().value());
        let exposure =
            |(forward, slope): (&lmm_core::Forward, f64)| match forward.period().fixing() > 0.0 {
                true => slope / annuity * forward.shifted_rate().powf(model.dynamics().power()),
                false => 0.0,
            };
        model.forwards()[self.date.period()..]
            .iter()
            .zip(
                self.floating
                    .mixed(Scalar::ONE, &self.annuity, -self.rate)
                    .gradient(),
            )
            .map(exposure)
            .collect()
    }

    /// The mean shift of its forwards.
    pub fn shift(&self) -> f64 {
        let live = || {
            self.today.model().forwards()[self.date.period()..]
                .iter()
                .zip(&self.rate_weights)
                .filter(|(forward, _)| forward.period().fixing() > 0.0)
        };
        let shift = live()
            .map(|(forward, weight)| forward.shift() * weight)
            .sum::<f64>()
            / live().map(|(_, weight)| weight).sum::<f64>();
        if shift.is_finite() { shift } else { 0.0 }
    }

    pub fn frozen(&self, expiry: f64) -> FrozenRate {
        let (first, until) = (self.date.period(), self.date.time());
        let mut law = Marginal::new(
            self.today.model().dynamics(),
            self.rate.value(),
            self.shift(),
            0.0,
        );
        let exposures: Vec<f64> = self
            .exposures()
            .iter()
            .map(|exposure| exposure / law.level())
            .collect();
        law.variance = self
            .today
            .variance(first, &exposures, 0.0..until)
            .value()
            .max(0.0);
        FrozenRate {
            law,
            annuity: self.annuity.value_today().value(),
            first,
            exposures,
            until,
            expiry,
            local: self.local(),
        }
    }

    pub fn local(&self) -> LocalRate {
        let annuity = self.annuity.value_today().value();
        let [rate, of_annuity] = [
            &self.floating.mixed(Scalar::ONE, &self.annuity, -self.rate),
            &self.annuity,
        ]
        .map(|claim| {
            claim
                .gradient()
                .iter()
                .map(|slope| slope / annuity)
                .collect()
        });
        LocalRate::of_swap(self.date.period(), rate, of_annuity)
    }
}

/// The weights that the floating leg would put on the model's periods if it started on one of its dates.
fn profile(model: &Model, floating: &[(FloatingRate, f64)]) -> Vec<f64> {
    let (mut profile, origin) = (
        Vec::new(),
        model.tenor().position(floating[0].0.terms.period.start()),
    );
    for (FloatingRate { terms, .. }, notional) in floating {
        let period = &terms.period;
        let first = (model.tenor().position(period.start()) - origin).round() as usize;
        let count = periods_in(model, period.start(), period.end());
        profile.resize(profile.len().max(first + count), 0.0);
        let weight = notional * period.accrual() * model.discount(terms.payment) / count as f64;
        profile[first..first + count]
            .iter_mut()
            .for_each(|sum| *sum += weight);
    }
    profile
}
