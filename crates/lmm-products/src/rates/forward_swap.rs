//! A swap that has not started, as it stands on one date.
//!
//! Its floating leg F and its annuity A are portfolios of the model's bonds, and its par rate is S = F / A. Between the
//! model's dates, F is replaced by k F + (1 − k) S(0) A. That keeps today's rate S(0), and scales the rate's moves by
//! k.

use lmm_core::path::PathDate;
use lmm_core::smile::LocalRate;
use lmm_core::today::{Scalar, Today};
use lmm_core::{Marginal, Model, OptionKind, Period, Tenor};

use super::claim::Claim;
use super::fixing::date_for;
use super::variance::{Basket, MAX_LEVEL_RATIO, matched, periods_in};
use crate::events::{Events, Value};
use crate::legs::FloatingRate;
use crate::position::date_at;
use crate::real::MIN_ANNUITY;
use crate::{LegPeriod, Real};

/// One period of a swap's floating leg.
#[derive(Clone, Copy)]
pub(crate) struct FloatingCoupon<'a> {
    pub rate: FloatingRate<'a>,
    pub notional: f64,
}

/// One period of a swap's fixed leg.
#[derive(Clone, Copy)]
pub(crate) struct FixedCoupon {
    pub terms: LegPeriod,
    pub notional: f64,
}

/// The periods of both legs of a swap, or of a part of a swap.
pub(crate) struct SwapCoupons<'a> {
    pub floating: Vec<FloatingCoupon<'a>>,
    pub fixed: Vec<FixedCoupon>,
}

impl<'a> SwapCoupons<'a> {
    /// The time from the start of the first floating rate to the end of the last.
    fn span(&self) -> Period {
        let first = &self.floating[0].rate.terms;
        let last = &self.floating[self.floating.len() - 1].rate.terms;
        Period::new(first.period.start(), last.period.end())
    }

    /// The floating leg, in the bonds from the model's date `first` on.
    fn floating_leg(&self, today: &'a Today<'a>, first: usize) -> Claim<'a> {
        let mut leg = Claim::new(today, first);
        for coupon in &self.floating {
            leg.add_floating(&coupon.rate, coupon.notional);
        }
        leg
    }

    /// A fixed rate of 1, in the bonds from the model's date `first` on.
    fn annuity(&self, today: &'a Today<'a>, first: usize) -> Claim<'a> {
        let mut annuity = Claim::new(today, first);
        for coupon in &self.fixed {
            annuity.add_fixed(&coupon.terms, coupon.notional.into());
        }
        annuity
    }

    /// Every period moved `delay` years later, with its rate from today's curve.
    fn delayed(&self, today: &'a Today<'a>, delay: f64) -> Self {
        let later = |terms: &LegPeriod| {
            let period = &terms.period;
            let moved = Period::new(period.start() + delay, period.end() + delay);
            LegPeriod::from(moved.with_accrual(period.accrual()))
        };
        let floating = self.floating.iter().map(|coupon| FloatingCoupon {
            rate: FloatingRate::projected(later(&coupon.rate.terms), today),
            ..*coupon
        });
        let fixed = self.fixed.iter().map(|coupon| FixedCoupon {
            terms: later(&coupon.terms),
            ..*coupon
        });
        Self {
            floating: floating.collect(),
            fixed: fixed.collect(),
        }
    }

    /// The weights that the floating leg would put on the model's periods if it started on one of the model's dates.
    fn weight_profile(&self, model: &Model) -> Vec<f64> {
        let origin = model.tenor().position(self.span().start());
        let mut profile = Vec::new();
        for coupon in &self.floating {
            let terms = &coupon.rate.terms;
            let period = &terms.period;
            let first = (model.tenor().position(period.start()) - origin).round() as usize;
            let count = periods_in(model, period.start(), period.end());
            profile.resize(profile.len().max(first + count), 0.0);
            let weight =
                coupon.notional * period.accrual() * model.discount(terms.payment) / count as f64;
            for sum in &mut profile[first..first + count] {
                *sum += weight;
            }
        }
        profile
    }
}

/// The two legs of a swap. Where its dates are not the model's, its rate's moves are scaled to their interpolated
/// variance.
#[derive(Clone, Debug)]
pub(crate) struct ForwardSwap<'a> {
    today: &'a Today<'a>,
    pub date: PathDate,
    pub floating: Claim<'a>,
    pub annuity: Claim<'a>,
    /// Today's par rate.
    pub rate: Scalar<'a>,
    /// The factor on the par rate's moves.
    scale: Scalar<'a>,
    /// Today's value of the floating leg for a unit of each forward, from the date's first on.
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
            .map(|&(_, strike)| (strike - self.law.forward).abs())
            .fold(0.0, f64::max);
        let smile = self.local.projection(model, self.until).smile(reach);
        Ok(options
            .iter()
            .map(|&(kind, strike)| smile.option(kind, strike - self.law.forward))
            .collect())
    }
}

impl<'a> ForwardSwap<'a> {
    /// The swap as it is observed at the time `expiry`, on a date no earlier than `earliest`.
    pub fn new(
        today: &'a Today<'a>,
        coupons: &SwapCoupons<'a>,
        expiry: f64,
        earliest: Option<PathDate>,
    ) -> Self {
        let model = today.model();
        let span = coupons.span();
        let mut date = date_for(model, expiry, span.start());
        if let Some(earliest) = earliest {
            date = date.max(earliest);
        }
        let floating = coupons.floating_leg(today, date.period());
        let annuity = coupons.annuity(today, date.period());
        let rate = floating.value_today() / annuity.value_today();
        let mut swap = Self {
            today,
            date,
            rate_weights: floating.rate_weights.clone(),
            floating,
            annuity,
            rate,
            scale: Scalar::ONE,
        };

        // If the swap starts on one of the model's dates, this is the place of that date among its weights.
        let start_index = date_at(model.tenor(), span.start())
            .and_then(|start| start.checked_sub(date.period()))
            .filter(|&index| index < swap.rate_weights.len());
        let is_between_dates =
            start_index.is_none() || (date.time() - expiry).abs() > Tenor::SAME_TIME;
        if rate.value().is_finite() && is_between_dates {
            let profile = match start_index {
                Some(index) => swap.rate_weights[index..].to_vec(),
                None => coupons.weight_profile(model),
            };
            let basket = Basket {
                first: date.period(),
                weights: &swap.rate_weights,
            };
            let rate_period = span.with_fixing(expiry);
            swap.scale = matched(today, &rate_period, rate, &profile, basket, date.time()).scale;
            swap.floating = swap.scaled(&swap.floating, &swap.annuity);
        }
        swap
    }

    /// A swap whose par rate has this one's level and variance, but the risk of the same legs `delay` years later.
    pub fn delayed(&self, coupons: &SwapCoupons<'a>, expiry: f64, delay: f64) -> Self {
        let today = self.today;
        let model = today.model();
        let first = self.date.period();
        let later = coupons.delayed(today, delay);
        let floating = later.floating_leg(today, first);
        let annuity = later.annuity(today, first);
        let later_rate = floating.value_today() / annuity.value_today();

        let level_ratio = (self.rate + self.shift()) / (later_rate + self.shift());
        let level_ratio = level_ratio.max(0.0).min(MAX_LEVEL_RATIO);
        let basket = Basket {
            first,
            weights: &floating.rate_weights,
        };
        let variance_match = matched(
            today,
            &coupons.span().with_fixing(expiry),
            self.rate,
            &coupons.weight_profile(model),
            basket,
            self.date.time(),
        );
        let scale = variance_match.scale * level_ratio.powf(model.dynamics().power());
        Self {
            floating: floating.mixed(scale, &annuity, self.rate - scale * later_rate),
            annuity,
            scale: Scalar::ONE,
            rate_weights: floating.rate_weights,
            ..*self
        }
    }

    /// The floating leg of a part of the swap, with its moves scaled as the whole swap's are.
    pub fn floating_leg_of(&self, part: &SwapCoupons<'a>) -> Claim<'a> {
        let floating = part.floating_leg(self.today, self.date.period());
        let annuity = part.annuity(self.today, self.date.period());
        self.scaled(&floating, &annuity)
    }

    /// A floating leg, with its moves against the par rate scaled as the whole swap's are.
    fn scaled(&self, floating: &Claim<'a>, annuity: &Claim<'a>) -> Claim<'a> {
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
        self.floating.value(events, date) / self.annuity.value(events, date).max(MIN_ANNUITY)
    }

    /// The rate's move for a unit Gaussian increment of each forward, from its date's first on.
    pub fn exposures(&self) -> Vec<f64> {
        let model = self.today.model();
        let annuity = self.annuity.value_today().value();
        let gradient = self.at_par().gradient();
        let forwards = &model.forwards()[self.date.period()..];
        forwards
            .iter()
            .zip(gradient)
            .map(|(forward, slope)| {
                if forward.period().fixing() > 0.0 {
                    slope / annuity * forward.shifted_rate().powf(model.dynamics().power())
                } else {
                    0.0
                }
            })
            .collect()
    }

    /// The payer swap at today's par rate. Its gradient over the annuity is the par rate's gradient.
    fn at_par(&self) -> Claim<'a> {
        self.floating.mixed(Scalar::ONE, &self.annuity, -self.rate)
    }

    /// The mean shift of its forwards.
    pub fn shift(&self) -> f64 {
        let live = || {
            self.today.model().forwards()[self.date.period()..]
                .iter()
                .zip(&self.rate_weights)
                .filter(|(forward, _)| forward.period().fixing() > 0.0)
        };
        let weighted_shifts: f64 = live()
            .map(|(forward, weight)| forward.shift() * weight)
            .sum();
        let total_weight: f64 = live().map(|(_, weight)| weight).sum();
        let shift = weighted_shifts / total_weight;
        if shift.is_finite() { shift } else { 0.0 }
    }

    /// The par rate to first order in the forwards.
    pub fn frozen(&self, expiry: f64) -> FrozenRate {
        let first = self.date.period();
        let until = self.date.time();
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

    /// The par rate to second order in the forwards.
    pub fn local(&self) -> LocalRate {
        let annuity = self.annuity.value_today().value();
        let gradient_over_annuity = |claim: &Claim| {
            let gradient = claim.gradient();
            gradient.iter().map(|slope| slope / annuity).collect()
        };
        let rate_gradient = gradient_over_annuity(&self.at_par());
        let annuity_gradient = gradient_over_annuity(&self.annuity);
        LocalRate::of_swap(self.date.period(), rate_gradient, annuity_gradient)
    }
}
