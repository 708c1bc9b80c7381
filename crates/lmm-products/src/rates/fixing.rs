//! One period's floating rate, read off the model's forwards.
//!
//! A rate on one of the model's periods is that period's forward. Any other is L = L(0) + slope × (X − X(0)), where
//! L(0) is its own forward today. X is the one forward that stands for it, or the interest that several compound to.

use lmm_core::path::PathDate;
use lmm_core::today::{Payoff, RateLaw, Scalar, Today};
use lmm_core::{Dynamics, Marginal, Model, Period};

use super::variance::{
    Basket, Overlaps, Part, VarianceMatch, level_ratio, matched, overlaps, periods_in,
};
use crate::events::{Events, Value};
use crate::legs::FloatingRate;
use crate::period::PastGrowth;
use crate::position::{date_at, exceeds_date_adjustment, position};
use crate::{Error, LegPeriod, Real};

/// The least growth factor whose logarithm is taken.
pub(super) const MIN_GROWTH: f64 = 1e-9;
/// The least ratio of levels that a slope is divided by.
const MIN_LEVEL_RATIO: f64 = 0.1;

/// Whether a formula may approximate the law of a rate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Accuracy {
    Exact,
    Approximate,
}

/// A rate's move for a unit Gaussian increment of each of the model's forwards from `first` on.
pub(crate) struct Exposures {
    pub first: usize,
    pub moves: Vec<f64>,
}

/// The model's periods that stand for a rate.
struct StandIns {
    parts: Vec<Part>,
    /// The [stretch](Overlaps::stretch) of the parts if they are those that the rate overlaps, and `None` if they are
    /// whole periods.
    stretch: Option<f64>,
}

/// The date of the path on which something is decided about a period that starts at `start`.
///
/// Between the model's dates it is shared with nearby times. It is never after the fixing of the model's period that
/// stands for this one.
pub(crate) fn date_for(model: &Model, time: f64, start: f64) -> PathDate {
    let tenor = model.tenor();
    let date = if date_at(tenor, start).is_some() {
        PathDate::at(tenor, time)
    } else {
        PathDate::near(tenor, time)
    };
    let first = position(tenor, start);
    let is_alive = first.fract() == 0.0 && tenor.unfixed_at(0.0).contains(&(first as usize));
    if is_alive {
        date.min(PathDate::fixing(tenor, first as usize))
    } else {
        date
    }
}

/// A floating rate, as its own forward plus a multiple of the move of what the model's forwards compound to.
#[derive(Clone, Debug)]
pub(crate) struct Fixing<'a> {
    pub terms: LegPeriod,
    pub forward: Scalar<'a>,
    date: PathDate,
    /// The model's periods that stand for it, each with the share of it that does. A known rate has none.
    parts: Vec<Part>,
    slope: Scalar<'a>,
    /// The coupon is paid in the bond of this time, which makes the rate a martingale.
    anchor: f64,
    /// The rate's variance, or `None` if the rate is simply one of the model's.
    variance: Option<Scalar<'a>>,
}

impl<'a> Fixing<'a> {
    pub fn new(today: &'a Today<'a>, rate: FloatingRate<'a>) -> Result<Self, Error> {
        let FloatingRate { terms, forward } = rate;
        let model = today.model();
        let period = &terms.period;
        let tenor = model.tenor();
        let known = Self {
            terms,
            forward,
            date: PathDate::at(tenor, 0.0),
            parts: Vec::new(),
            slope: Scalar::ZERO,
            anchor: period.end(),
            variance: Some(Scalar::ZERO),
        };
        if terms.is_known() || terms.is_paid() {
            return Ok(known);
        }
        if let Some(number) = date_at(tenor, period.start())
            && tenor.periods().get(number) == Some(&period.with_accrual(terms.index_accrual))
            && !terms.is_averaged
            && forward.value() == model.forwards()[number].rate()
        {
            return Ok(Self {
                date: PathDate::fixing(tenor, number),
                parts: vec![Part::whole(number)],
                slope: Scalar::ONE,
                variance: None,
                ..known
            });
        }
        known.interpolated(today)
    }

    /// Gives its risk to a rate that is not one of the model's.
    fn interpolated(self, today: &'a Today<'a>) -> Result<Self, Error> {
        let model = today.model();
        let periods = model.tenor().periods();
        let period = self.terms.period;
        let PastGrowth {
            growth,
            until: from,
        } = self.terms.past();
        let date = observation_date(model, &period);
        let spanned = periods_in(model, from, period.end());
        let StandIns { parts, stretch } = self.stand_ins(model, date, spanned);
        let first = parts[0].period;
        let last = parts[parts.len() - 1].period;
        self.check_stand_in(model, first)?;

        let mut weights = vec![0.0; last + 1 - first];
        for part in &parts {
            weights[part.period - first] += part.share
                * periods[part.period].accrual()
                * model.forwards()[part.period].discount();
        }
        let rest = if period.is_compounded() {
            Period::new(from.max(0.0), period.end()).compounded()
        } else {
            period
        };
        let basket = Basket {
            first,
            weights: &weights,
        };
        let profile = vec![1.0; spanned];
        let VarianceMatch { variance, scale } =
            matched(today, &rest, self.forward, &profile, basket, date.time());
        let exposure = self.compounding(model, first) * (period.end() - from)
            / (period.end() - period.start());

        let slope = match stretch {
            Some(stretch) if period.is_compounded() => {
                (growth * stretch / self.terms.index_accrual).into()
            }
            Some(stretch) => scale * (stretch / self.terms.index_accrual),
            None if spanned == 1 => scale * level_ratio(today, self.forward, first) * exposure,
            None => {
                let accrual: f64 = parts
                    .iter()
                    .map(|part| periods[part.period].accrual())
                    .sum();
                let stand_in_rate =
                    today.interest(periods[first].start(), periods[last].end()) / accrual;
                scale * level_ratio(today, self.forward, first)
                    / level_ratio(today, stand_in_rate, first).max(MIN_LEVEL_RATIO)
                    / accrual
            }
        };
        let anchor = if stretch.is_some() {
            period.end()
        } else {
            periods[last].end()
        };
        Ok(Self {
            date,
            parts,
            slope,
            anchor,
            variance: Some(variance * exposure.powi(2)),
            ..self
        })
    }

    /// Checks that the forward with this number can be the first to stand for the rate.
    fn check_stand_in(&self, model: &Model, first: usize) -> Result<(), Error> {
        if first < model.tenor().unfixed_at(0.0).start {
            return Err(Error::InvalidSchedule(
                "the model has no unfixed forward for it; take a longer horizon",
            ));
        }
        let shifted_forward = self.forward.value() + model.forwards()[first].shift();
        if shifted_forward <= 0.0 && model.dynamics() != Dynamics::Normal {
            return Err(Error::InvalidSchedule(
                "one of its own forwards lies below minus the model's `shift`",
            ));
        }
        Ok(())
    }

    /// The model's periods that stand for the rate. As a rule they are those that it overlaps. But a forward that has
    /// fixed cannot stand for a term rate that is still alive, and one forward alone gives a rate its exact law. In
    /// those cases `spanned` whole periods stand for it, from the one that is current on the rate's date.
    fn stand_ins(&self, model: &Model, date: PathDate, spanned: usize) -> StandIns {
        let period = &self.terms.period;
        let from = self.terms.past().until;
        let count = model.forwards().len();
        let Overlaps { mut parts, stretch } = overlaps(model, from, period.end());
        let start = position(model.tenor(), from) as usize;
        let first = if period.is_compounded() {
            date.period()
        } else {
            start.max(date.period()).min(count - 1)
        };
        let takes_overlaps =
            spanned > 1 && (period.is_compounded() || first == start || first + spanned > count);
        if !takes_overlaps {
            return StandIns {
                parts: (first..first + spanned).map(Part::whole).collect(),
                stretch: None,
            };
        }
        if !period.is_compounded() {
            for part in &mut parts {
                part.period = part.period.max(first);
            }
        }
        StandIns {
            parts,
            stretch: Some(stretch),
        }
    }

    /// A compounded rate with its risk on the periods that it overlaps. It loses its exact law, but follows the curve
    /// rightly before its period, which is what a call depends on.
    pub fn by_overlap(self, model: &Model) -> Self {
        /// A rate that covers less than this share of a period is too short to be spread over its overlaps.
        const MIN_COVERED_SHARE: f64 = 0.75;
        let PastGrowth {
            growth,
            until: from,
        } = self.terms.past();
        let end = self.terms.period.end();
        if !self.moves_payments() || !self.terms.period.is_compounded() {
            return self;
        }
        let Overlaps { parts, stretch } = overlaps(model, from, end);
        let covered_share: f64 = parts.iter().map(|part| part.share).sum();
        if parts.len() < 2 || covered_share < MIN_COVERED_SHARE {
            return self;
        }
        Self {
            parts,
            slope: (growth * stretch / self.terms.index_accrual).into(),
            anchor: end,
            ..self
        }
    }

    /// The factor by which a longer rate moves further than the shorter rates that it compounds.
    fn compounding(&self, model: &Model, first: usize) -> f64 {
        let count = self.terms.model_periods(model);
        if count == 1.0 {
            return 1.0;
        }
        let accrual = self.terms.index_accrual;
        let growth = 1.0 + accrual * self.forward.value();
        let shorter_rate = (growth.powf(1.0 / count) - 1.0) * count / accrual;
        let shift = model.forwards()[first].shift();
        let level = |rate: f64| Marginal::new(model.dynamics(), rate, shift, 0.0).level();
        growth.powf(1.0 - 1.0 / count) * level(shorter_rate) / level(self.forward.value())
    }

    /// The law of the rate, compounded even if the coupon averages it. For a long rate it is approximate.
    fn law(&self, today: &'a Today<'a>) -> RateLaw<'a> {
        let model = today.model();
        let first = self.parts.first().map(|part| part.period);
        let until = self.date.time();
        let mut law = RateLaw {
            forward: self.forward,
            shift: first.map_or(0.0, |first| model.forwards()[first].shift()),
            variance: self
                .variance
                .unwrap_or_else(|| today.variance(first.unwrap_or(0), &[1.0], 0.0..until)),
            period: self.parts.last().map_or(0, |part| part.period),
            until,
        };
        // A simulation would lay the model on the rate's own dates, where the rate has a shift of its own.
        let laid = self.terms.rest(model.tenor().is_compounded());
        let shift = laid.map_or(law.shift, |period| model.shift_at(period.fixing()));
        let is_shifted_otherwise = first.is_some() && model.has_own_dates() && shift != law.shift;
        if is_shifted_otherwise && self.forward.value() + shift > 0.0 {
            let level_ratio = (self.forward + law.shift) / (self.forward + shift);
            law.variance = law.variance * level_ratio.powf(2.0 * model.dynamics().power());
            law.shift = shift;
        }
        law
    }

    /// The rate's mean in the measure of its payment, where a formula gives it.
    pub fn mean(today: &'a Today<'a>, rate: FloatingRate<'a>) -> Option<Scalar<'a>> {
        let model = today.model();
        let has_exact_law = rate.terms.has_exact_law(model)
            && !matches!(model.dynamics(), Dynamics::Cev(_))
            && model.ceiling().is_none();
        let is_exact = has_exact_law || rate.terms.is_known() || !rate.terms.is_paid_early();
        if is_exact {
            Self::approximate_mean(today, rate)
        } else {
            None
        }
    }

    /// The rate's mean in the measure of its payment, with the convexity of a long rate or of CEV dynamics to first
    /// order. `None` if the rate's variance is infinite.
    pub fn approximate_mean(today: &'a Today<'a>, rate: FloatingRate<'a>) -> Option<Scalar<'a>> {
        let terms = &rate.terms;
        let model = today.model();
        if terms.is_known() || (!terms.is_averaged && !terms.is_paid_early()) {
            return Some(rate.forward);
        }
        let fixing = Self::new(today, rate).ok()?;
        // A coupon that is reinvested to its period's end is quadratic in the rate, and an average is the logarithm of
        // a growth.
        let convexity = if terms.is_averaged {
            (rate.forward * terms.index_accrual + 1.0).powf(-2.0) * (-0.5 * terms.index_accrual)
        } else {
            fixing.reinvestment(today)
        };
        let law = fixing.law(today);
        // A logarithm has a mean even where the rate's variance is infinite, and a ceiling takes away the far tail that
        // the exact variance would count. Both take the variance to first order.
        let is_first_order = (terms.is_averaged || model.ceiling().is_some())
            && model.variance().is_some()
            && model.dynamics() == Dynamics::Lognormal;
        let variance = if is_first_order {
            (law.forward + law.shift).powf(2.0) * law.variance
        } else {
            today.rate_variance(law)?
        };
        Some(rate.forward + convexity * variance)
    }

    /// An option's mean payoff, if the rate has a law of this accuracy.
    pub fn option(
        &self,
        today: &'a Today<'a>,
        accuracy: Accuracy,
        payoff: Payoff,
    ) -> Option<Scalar<'a>> {
        let is_known = self.parts.is_empty();
        let is_accurate_enough =
            accuracy == Accuracy::Approximate || self.terms.has_exact_law(today.model());
        if is_known || (!self.terms.is_paid_early() && is_accurate_enough) {
            today.option(self.law(today), payoff).ok()
        } else {
            None
        }
    }

    /// For a coupon that is paid early: how much more it is worth for each unit of the rate's rise.
    fn reinvestment(&self, today: &'a Today<'a>) -> Scalar<'a> {
        today.discount_ratio(self.terms.period.end(), self.terms.period.start())
            * self.terms.index_accrual
    }

    /// When the rate is known.
    pub fn date(&self) -> PathDate {
        self.date
    }

    /// The rate's move for a unit Gaussian increment of each of its forwards.
    pub fn exposures(&self, model: &Model) -> Exposures {
        let first = self.parts.first().map_or(0, |part| part.period);
        let count = self.parts.last().map_or(0, |part| part.period + 1 - first);
        let mut moves = vec![0.0; count];
        for part in &self.parts {
            let forward = &model.forwards()[part.period];
            let accrual = if self.parts.len() > 1 {
                part.share * forward.period().accrual()
            } else {
                1.0
            };
            let level = forward.shifted_rate().powf(model.dynamics().power());
            moves[part.period - first] += self.slope.value() * accrual * level;
        }
        Exposures { first, moves }
    }

    /// The rate, or its forward on an earlier date.
    pub fn value(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        if as_of.is_some_and(|date| date.time() <= 0.0) {
            return self.forward.into();
        }
        let today = events.today();
        let date = as_of.map_or(self.date, |date| date.min(self.date));
        let on_the_path = |period: usize| events.forward(period, date);
        let on_todays_curve =
            |period: usize| Value::from(today.forward(&events.model().tenor().periods()[period]));
        let stand_in_move = match self.parts[..] {
            [] => return self.forward.into(),
            [part] if self.variance.is_none() => return on_the_path(part.period),
            [part] => on_the_path(part.period) - on_todays_curve(part.period),
            _ => self.interest(today, on_the_path) - self.interest(today, on_todays_curve),
        };
        let moved = stand_in_move * self.slope;
        if !self.terms.is_averaged {
            return moved + self.forward;
        }
        let accrual = self.terms.index_accrual;
        // An average of daily rates is the logarithm of the growth that they compound to.
        let growth_ratio = moved * accrual / (self.forward * accrual + 1.0) + 1.0;
        growth_ratio.max(MIN_GROWTH).ln() / accrual + self.forward
    }

    /// The interest of its parts, each reinvested on the discount curve until the last.
    fn interest(&self, today: &'a Today<'a>, forward: impl Fn(usize) -> Value<'a>) -> Value<'a> {
        let mut interest = Value::from(0.0);
        for part in &self.parts {
            let period = &today.model().tenor().periods()[part.period];
            let accrual = part.share * period.accrual();
            let growth = (forward(part.period) - today.spread(period)) * accrual + 1.0;
            interest = interest * growth + forward(part.period) * accrual;
        }
        interest
    }

    /// Whether [`Fixing::pay`] gives an amount the risk of another date than its own. What does not depend on the rate
    /// should then be paid apart, or a call would see the wrong duration.
    pub fn moves_payments(&self) -> bool {
        exceeds_date_adjustment((self.anchor - self.terms.period.end()).abs())
    }

    /// Pays an amount that depends on this rate, on its period's payment date.
    pub fn pay(&self, events: &Events<'a>, amount: Value<'a>) {
        if self.terms.is_paid() {
            return;
        }
        let reinvested = if self.terms.is_paid_early() && !self.parts.is_empty() {
            let rise = self.value(events, None) - self.forward;
            amount * (rise * self.reinvestment(events.today()) + 1.0)
        } else {
            amount
        };
        events.pay_in(self.anchor, self.terms.payment, reinvested);
    }
}

/// Pays `weight` × (rate + `margin`) × accrual. A rate that compounds several of the model's is paid part by part,
/// which is worth the same and needs no memory of the path.
pub(crate) fn pay_floating<'a>(
    events: &Events<'a>,
    fixing: &Fixing<'a>,
    margin: f64,
    weight: Value<'a>,
) {
    let terms = &fixing.terms;
    let weight = weight * terms.period.accrual();
    if fixing.moves_payments() {
        events.pay_in(terms.end, terms.payment, weight * (fixing.forward + margin));
        let rise = fixing.value(events, None) - fixing.forward;
        fixing.pay(events, rise * weight);
    } else if fixing.parts.len() < 2 || terms.is_averaged || terms.is_paid_early() {
        fixing.pay(events, (fixing.value(events, None) + margin) * weight);
    } else {
        pay_in_parts(events, fixing, margin, weight);
    }
}

/// Pays `weight` × (rate + `margin`). Each part is paid at its own end, and what is left of today's forward at the
/// period's.
fn pay_in_parts<'a>(events: &Events<'a>, fixing: &Fixing<'a>, margin: f64, weight: Value<'a>) {
    let today = events.today();
    let terms = &fixing.terms;
    let mut rest = fixing.forward + margin;
    for part in &fixing.parts {
        let period = &events.model().tenor().periods()[part.period];
        let date = if terms.period.is_compounded() {
            fixing.date
        } else {
            events.fixing_date(part.period)
        };
        let rate = events.forward(part.period, date);
        let size = fixing.slope
            * today.discount_ratio(period.end(), terms.period.end())
            * (part.share * period.accrual());
        events.pay_in(period.end(), terms.payment, rate * size * weight);
        rest = rest - today.forward(period) * size;
    }
    fixing.pay(events, weight * rest);
}

/// The date of the path on which the rate of a period is known.
fn observation_date(model: &Model, period: &Period) -> PathDate {
    if !period.is_compounded() {
        return date_for(model, period.fixing(), period.start());
    }
    let tenor = model.tenor();
    let end = position(tenor, period.end());
    if end.fract() == 0.0 && end > 0.0 {
        PathDate::fixing(tenor, end as usize - 1)
    } else {
        PathDate::near(tenor, period.end())
    }
}
