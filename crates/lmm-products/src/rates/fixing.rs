//! One period's floating rate, read off the model's forwards.

use lmm_core::path::PathDate;
use lmm_core::today::{Payoff, RateLaw, Scalar, Today};
use lmm_core::{Dynamics, Marginal, Model, Period};

use super::variance::{Basket, level_ratio, matched, overlaps, periods_in};
use crate::events::{Events, Value};
use crate::legs::FloatingRate;
use crate::position::{HOLIDAYS, date_at, position};
use crate::{Error, LegPeriod, Real};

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
    parts: Vec<(usize, f64)>,
    slope: Scalar<'a>,
    /// The coupon is paid in the bond of this time, which makes the rate a martingale.
    anchor: f64,
    /// Unless the rate is simply one of the model's.
    variance: Option<Scalar<'a>>,
}

impl<'a> Fixing<'a> {
    pub fn new(
        today: &'a Today<'a>,
        FloatingRate { terms, forward }: FloatingRate<'a>,
    ) -> Result<Self, Error> {
        let (model, period) = (today.model(), &terms.period);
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
        let same = date_at(tenor, period.start()).filter(|&own| {
            tenor
                .periods()
                .get(own)
                .is_some_and(|own| *own == period.with_accrual(terms.index_accrual))
        });
        if let Some(own) = same
            .filter(|&own| !terms.is_averaged && forward.value() == model.forwards()[own].rate())
        {
            return Ok(Self {
                date: PathDate::fixing(tenor, own),
                parts: vec![(own, 1.0)],
                slope: Scalar::ONE,
                variance: None,
                ..known
            });
        }
        known.interpolated(today)
    }

    fn interpolated(self, today: &'a Today<'a>) -> Result<Self, Error> {
        let (model, period, (growth, from)) = (today.model(), self.terms.period, self.terms.past());
        let tenor = model.tenor();
        let date = match position(tenor, period.end()) {
            _ if !period.is_compounded() => date_for(model, period.fixing(), period.start()),
            end if end.fract() == 0.0 && end > 0.0 => PathDate::fixing(tenor, end as usize - 1),
            _ => PathDate::near(tenor, period.end()),
        };
        let spanned = periods_in(model, from, period.end());
        let (parts, stretch) = self.stand_ins(model, date, spanned);
        let first = parts[0].0;
        if first < tenor.unfixed_at(0.0).start {
            return Err(Error::InvalidSchedule(
                "the model has no unfixed forward for it; take a longer horizon",
            ));
        }
        if self.forward.value() + model.forwards()[first].shift() <= 0.0
            && model.dynamics() != Dynamics::Normal
        {
            return Err(Error::InvalidSchedule(
                "one of its own forwards lies below minus the model's `shift`",
            ));
        }
        let mut weights = vec![0.0; parts[parts.len() - 1].0 + 1 - first];
        parts.iter().for_each(|&(own, share)| {
            weights[own - first] +=
                share * tenor.periods()[own].accrual() * model.forwards()[own].discount()
        });
        let rest = if period.is_compounded() {
            Period::new(from.max(0.0), period.end()).compounded()
        } else {
            period
        };
        let (variance, scale) = matched(
            today,
            &rest,
            self.forward,
            &vec![1.0; spanned],
            Basket {
                first,
                weights: &weights,
            },
            date.time(),
        );
        let exposure = self.compounding(model, first) * (period.end() - from)
            / (period.end() - period.start());
        let (start, end) = (
            tenor.periods()[first].start(),
            tenor.periods()[parts[parts.len() - 1].0].end(),
        );
        let (slope, anchor) = match stretch {
            Some(stretch) if period.is_compounded() => (
                (growth * stretch / self.terms.index_accrual).into(),
                period.end(),
            ),
            Some(stretch) => (scale * (stretch / self.terms.index_accrual), period.end()),
            None if spanned == 1 => (
                scale * level_ratio(today, self.forward, first) * exposure,
                end,
            ),
            None => {
                let accrual: f64 = parts
                    .iter()
                    .map(|part| tenor.periods()[part.0].accrual())
                    .sum();
                let own = today.interest(start, end) / accrual;
                (
                    scale * level_ratio(today, self.forward, first)
                        / level_ratio(today, own, first).max(0.1)
                        / accrual,
                    end,
                )
            }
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

    /// The model's periods that stand for the rate. They are those that it overlaps, which come with the factor of
    /// [`overlaps`]. But a forward that has fixed cannot stand for a term rate that is still alive, and one forward
    /// alone gives a rate its exact law. Whole periods then do, from the one that is current on the rate's date.
    fn stand_ins(
        &self,
        model: &Model,
        date: PathDate,
        spanned: usize,
    ) -> (Vec<(usize, f64)>, Option<f64>) {
        let (period, from, count) = (
            &self.terms.period,
            self.terms.past().1,
            model.forwards().len(),
        );
        let (parts, stretch) = overlaps(model, from, period.end());
        let start = position(model.tenor(), from) as usize;
        let first = if period.is_compounded() {
            date.period()
        } else {
            start.max(date.period()).min(count - 1)
        };
        let is_overlapped =
            spanned > 1 && (period.is_compounded() || first == start || first + spanned > count);
        if !is_overlapped {
            return (
                (first..first + spanned).map(|own| (own, 1.0)).collect(),
                None,
            );
        }
        let alive = |own: usize| {
            if period.is_compounded() {
                own
            } else {
                own.max(first)
            }
        };
        (
            parts
                .into_iter()
                .map(|(own, share)| (alive(own), share))
                .collect(),
            Some(stretch),
        )
    }

    /// A compounded rate with its risk on the periods that it overlaps. It loses its exact law, but follows the curve rightly
    /// before its period, which is what a call depends on.
    pub fn by_overlap(self, model: &Model) -> Self {
        /// A rate that covers less than this share of a period is too short for that.
        const SHORT: f64 = 0.75;
        let ((growth, from), end) = (self.terms.past(), self.terms.period.end());
        if !self.moves_payments() || !self.terms.period.is_compounded() {
            return self;
        }
        let (parts, stretch) = overlaps(model, from, end);
        if parts.len() < 2 || parts.iter().map(|part| part.1).sum::<f64>() < SHORT {
            return self;
        }
        Self {
            parts,
            slope: (growth * stretch / self.terms.index_accrual).into(),
            anchor: end,
            ..self
        }
    }

    /// A longer rate compounds shorter ones, and so moves further than they do.
    fn compounding(&self, model: &Model, first: usize) -> f64 {
        let (whole, accrual) = (self.terms.model_periods(model), self.terms.index_accrual);
        if whole == 1.0 {
            return 1.0;
        }
        let growth = 1.0 + accrual * self.forward.value();
        let shorter = (growth.powf(1.0 / whole) - 1.0) * whole / accrual;
        let level = |rate: f64| {
            Marginal::new(model.dynamics(), rate, model.forwards()[first].shift(), 0.0).level()
        };
        growth.powf(1.0 - 1.0 / whole) * level(shorter) / level(self.forward.value())
    }

    /// The law of the rate, compounded even if the coupon averages it. For a long rate it is approximate.
    fn law(&self, today: &'a Today<'a>) -> RateLaw<'a> {
        let model = today.model();
        let first = self.parts.first().map(|part| part.0);
        let until = self.date.time();
        let mut law = RateLaw {
            forward: self.forward,
            shift: first.map_or(0.0, |first| model.forwards()[first].shift()),
            variance: self
                .variance
                .unwrap_or_else(|| today.variance(first.unwrap_or(0), &[1.0], 0.0..until)),
            period: self.parts.last().map_or(0, |part| part.0),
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

    /// The rate's mean in the measure of its payment, with the convexity of a long rate or of CEV dynamics to first order.
    /// `None` if the rate's variance is infinite.
    pub fn approximate_mean(today: &'a Today<'a>, rate: FloatingRate<'a>) -> Option<Scalar<'a>> {
        let (terms, model) = (&rate.terms, today.model());
        if terms.is_known() || !terms.is_averaged && !terms.is_paid_early() {
            return Some(rate.forward);
        }
        let fixing = Self::new(today, rate).ok()?;
        // A coupon that is reinvested to its period's end is quadratic in the rate, and an average is the logarithm of a growth.
        let convexity = if terms.is_averaged {
            (rate.forward * terms.index_accrual + 1.0).powf(-2.0) * (-0.5 * terms.index_accrual)
        } else {
            fixing.reinvestment(today)
        };
        let law = fixing.law(today);
        // A logarithm has a mean even where the rate's variance is infinite.
        let first_order = || Some((law.forward + law.shift).powf(2.0) * law.variance);
        // A ceiling takes away the far tail that the exact variance would count.
        let is_random = (terms.is_averaged || model.ceiling().is_some())
            && model.variance().is_some()
            && model.dynamics() == Dynamics::Lognormal;
        Some(
            rate.forward
                + convexity
                    * if is_random {
                        first_order()
                    } else {
                        today.rate_variance(law)
                    }?,
        )
    }

    /// An option's mean payoff. Unless `approximates`, the rate's law must be exact.
    pub fn option(
        &self,
        today: &'a Today<'a>,
        approximates: bool,
        payoff: Payoff,
    ) -> Option<Scalar<'a>> {
        let has_law = self.parts.is_empty()
            || !self.terms.is_paid_early()
                && (approximates || self.terms.has_exact_law(today.model()));
        has_law
            .then(|| today.option(self.law(today), payoff).ok())
            .flatten()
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

    /// The rate's first forward, and its move for a unit Gaussian increment of that one and each after it.
    pub fn exposures(&self, model: &Model) -> (usize, Vec<f64>) {
        let first = self.parts.first().map_or(0, |part| part.0);
        let mut exposures = vec![0.0; self.parts.last().map_or(0, |part| part.0 + 1 - first)];
        for &(own, share) in &self.parts {
            let forward = &model.forwards()[own];
            let accrual = if self.parts.len() > 1 {
                share * forward.period().accrual()
            } else {
                1.0
            };
            exposures[own - first] += self.slope.value()
                * accrual
                * forward.shifted_rate().powf(model.dynamics().power());
        }
        (first, exposures)
    }

    /// The rate, or its forward on an earlier date.
    pub fn value(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        if as_of.is_some_and(|date| date.time() <= 0.0) {
            return self.forward.into();
        }
        let today = events.today();
        let date = as_of.map_or(self.date, |date| date.min(self.date));
        let moved = match self.parts[..] {
            [] => return self.forward.into(),
            [(own, _)] if self.variance.is_none() => return events.forward(own, date),
            [(own, _)] => {
                events.forward(own, date) - today.forward(&events.model().tenor().periods()[own])
            }
            _ => {
                let on_the_path = self.interest(today, |own| events.forward(own, date));
                on_the_path
                    - self.interest(today, |own| {
                        today.forward(&events.model().tenor().periods()[own]).into()
                    })
            }
        } * self.slope;
        if !self.terms.is_averaged {
            return moved + self.forward;
        }
        let accrual = self.terms.index_accrual;
        (moved * accrual / (self.forward * accrual + 1.0) + 1.0)
            .max(1e-9)
            .ln()
            / accrual
            + self.forward
    }

    /// The interest of its parts, each reinvested on the discount curve until the last.
    fn interest(&self, today: &'a Today<'a>, forward: impl Fn(usize) -> Value<'a>) -> Value<'a> {
        self.parts
            .iter()
            .fold(Value::from(0.0), |sum, &(own, share)| {
                let period = &today.model().tenor().periods()[own];
                let accrual = share * period.accrual();
                sum * ((forward(own) - today.spread(period)) * accrual + 1.0)
                    + forward(own) * accrual
            })
    }

    /// Whether [`Fixing::pay`] gives an amount the risk of another date than its own. What does not depend on the rate should
    /// then be paid apart, or a call would see the wrong duration.
    pub fn moves_payments(&self) -> bool {
        (self.anchor - self.terms.period.end()).abs() > HOLIDAYS
    }

    /// Pays an amount that depends on this rate, on its period's payment date.
    pub fn pay(&self, events: &Events<'a>, amount: Value<'a>) {
        if self.terms.is_paid() {
            return;
        }
        let reinvested = match self.terms.is_paid_early() && !self.parts.is_empty() {
            true => {
                amount
                    * ((self.value(events, None) - self.forward)
                        * self.reinvestment(events.today())
                        + 1.0)
            }
            false => amount,
        };
        events.pay_in(self.anchor, self.terms.payment, reinvested);
    }
}

/// Pays `weight` × (rate + `margin`) × accrual. A rate that compounds several of the model's is paid part by part, which
/// is worth the same and needs no memory of the path.
pub(crate) fn pay_floating<'a>(
    events: &Events<'a>,
    fixing: &Fixing<'a>,
    margin: f64,
    weight: Value<'a>,
) {
    let (terms, today) = (&fixing.terms, events.today());
    let weight = weight * terms.period.accrual();
    if fixing.moves_payments() {
        events.pay_in(terms.end, terms.payment, weight * (fixing.forward + margin));
        return fixing.pay(
            events,
            (fixing.value(events, None) - fixing.forward) * weight,
        );
    }
    if fixing.parts.len() < 2 || terms.is_averaged || terms.is_paid_early() {
        return fixing.pay(events, (fixing.value(events, None) + margin) * weight);
    }
    // Each part is paid at its own end, and what is left of today's forward at the period's.
    let mut rest = fixing.forward + margin;
    for &(own, share) in &fixing.parts {
        let period = &events.model().tenor().periods()[own];
        let rate = events.forward(
            own,
            if terms.period.is_compounded() {
                fixing.date
            } else {
                events.fixing_date(own)
            },
        );
        let size = fixing.slope
            * today.discount_ratio(period.end(), terms.period.end())
            * (share * period.accrual());
        events.pay_in(period.end(), terms.payment, rate * size * weight);
        rest = rest - today.forward(period) * size;
    }
    fixing.pay(events, weight * rest);
}
