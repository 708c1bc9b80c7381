//! Payments on any dates, as portfolios of the model's own bonds.
//!
//! Such a portfolio is a martingale whatever its weights. Each is given today's true value, so today's
//! curves are repriced exactly, and the weights need only get the risk right.

use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};

use super::variance::{Overlaps, Part, level_ratio, overlaps};
use crate::LegPeriod;
use crate::events::{Events, Value};
use crate::legs::FloatingRate;
use crate::period::PastGrowth;
use crate::position::{date_time, holdings};

/// A value below this share of the notional is only rounding.
const ROUNDING: f64 = 1e-15;

/// Holdings of the bonds from one of the model's dates on. It can be valued up to the fixing of the period that starts
/// then.
#[derive(Clone, Debug)]
pub(crate) struct Claim<'a> {
    today: &'a Today<'a>,
    pub first: usize,
    /// The amount of the bond on each date, from `first` on.
    bonds: Vec<Scalar<'a>>,
    /// Today's value of the claim's floating coupons, for a unit of each forward.
    pub rate_weights: Vec<f64>,
}

impl<'a> Claim<'a> {
    pub fn new(today: &'a Today<'a>, first: usize) -> Self {
        Self {
            today,
            first,
            bonds: Vec::new(),
            rate_weights: Vec::new(),
        }
    }

    /// Adds an amount of the bond on a date. An earlier bond than the first is held as the first, with the same value
    /// today.
    fn hold(&mut self, date: usize, amount: Scalar<'a>) {
        if amount.is(0.0) {
            return;
        }
        let tenor = self.today.model().tenor();
        let index = date.saturating_sub(self.first);
        self.bonds
            .resize(self.bonds.len().max(index + 1), Scalar::ZERO);
        let discount_ratio = self
            .today
            .discount_ratio(date_time(tenor, date), date_time(tenor, self.first + index));
        self.bonds[index] = self.bonds[index] + amount * discount_ratio;
    }

    /// Adds a fixed rate on a period.
    pub fn add_fixed(&mut self, terms: &LegPeriod, rate: Scalar<'a>) {
        for (date, amount) in holdings(self.today, terms.end, terms.payment) {
            self.hold(date, amount * rate * terms.period.accrual());
        }
    }

    /// Adds a floating coupon: the model's periods as far as they overlap it, and a bond for what is left of its value.
    pub fn add_floating(&mut self, rate: &FloatingRate<'a>, notional: f64) {
        let today = self.today;
        let terms = &rate.terms;
        let PastGrowth {
            growth,
            until: from,
        } = terms.past();
        let end = terms.period.end();
        let Overlaps { parts, stretch } = if terms.is_known() {
            Overlaps::default()
        } else {
            overlaps(today.model(), from, end)
        };
        let size = today.discount_ratio(terms.payment, end)
            * (notional * growth * stretch * terms.period.accrual() / terms.index_accrual);
        let mut rest = terms.annuity(today) * rate.forward * notional;
        for part in parts {
            let accrual = today.model().tenor().periods()[part.period].accrual();
            let level = overlap_level(today, part, from, end);
            rest = rest - self.add_coupon(part.period, size * level * (part.share * accrual));
        }
        // On the model's own periods nothing is left but rounding.
        if rest.node().is_some() || rest.value().abs() > ROUNDING * notional.abs() {
            for (date, amount) in holdings(today, terms.end, terms.payment) {
                self.hold(date, amount * rest / today.discount(terms.payment));
            }
        }
    }

    /// Adds a multiple of a period's rate, paid at its end, and returns the value of that today. A forward that will
    /// have fixed cannot stand for a rate that is still alive, so the first takes on its volatility.
    fn add_coupon(&mut self, number: usize, mut multiple: Scalar<'a>) -> Scalar<'a> {
        let today = self.today;
        let held = number.max(self.first);
        let given = &today.model().tenor().periods()[number];
        let period = &today.model().tenor().periods()[held];
        if held != number {
            multiple = multiple
                * level_ratio(today, today.forward(given), held)
                * today.discount_ratio(given.end(), period.end());
        }
        self.hold(held, multiple / period.accrual());
        self.hold(
            held + 1,
            multiple * today.spread(period) - multiple / period.accrual(),
        );
        let value = multiple * today.discount(period.end());
        self.rate_weights
            .resize(self.rate_weights.len().max(held + 1 - self.first), 0.0);
        self.rate_weights[held - self.first] += value.value();
        value * today.forward(period)
    }

    /// `weight` times this claim, plus `other_weight` times another claim with the same first date.
    pub fn mixed(&self, weight: Scalar<'a>, other: &Self, other_weight: Scalar<'a>) -> Self {
        let holding =
            |claim: &Self, index: usize| claim.bonds.get(index).copied().unwrap_or(Scalar::ZERO);
        let bonds = (0..self.bonds.len().max(other.bonds.len()))
            .map(|index| holding(self, index) * weight + holding(other, index) * other_weight);
        Self {
            bonds: bonds.collect(),
            rate_weights: Vec::new(),
            ..*self
        }
    }

    /// Today's value of each holding.
    fn values_today(&self) -> impl DoubleEndedIterator<Item = Scalar<'a>> + '_ {
        let tenor = self.today.model().tenor();
        self.bonds.iter().enumerate().map(move |(index, &amount)| {
            let maturity = date_time(tenor, self.first + index);
            amount * self.today.discount(maturity)
        })
    }

    pub fn value_today(&self) -> Scalar<'a> {
        self.values_today().sum()
    }

    /// The derivative of today's value in each of its forwards, with the first bond held fixed.
    pub fn gradient(&self) -> Vec<f64> {
        let count = self.bonds.len().saturating_sub(1);
        let forwards = &self.today.model().forwards()[self.first..self.first + count];
        // A forward discounts every bond after its period's start, so the values are summed from the last bond back.
        let mut later_value = 0.0;
        let mut gradient = Vec::with_capacity(count);
        for (forward, value) in forwards.iter().rev().zip(self.values_today().rev()) {
            later_value += value.value();
            gradient.push(-later_value / (forward.shifted_rate() + forward.growth_offset()));
        }
        gradient.reverse();
        gradient
    }

    pub fn value(&self, events: &Events<'a>, date: PathDate) -> Value<'a> {
        events.portfolio((self.first..).zip(self.bonds.iter().copied()), date)
    }
}

/// How much more the rate of the part of a period that lies between two times moves than the whole period's does.
/// A kink in the curve can put the part's forward, and so its volatility, away from the whole period's.
fn overlap_level<'a>(today: &'a Today<'a>, part: Part, from: f64, to: f64) -> Scalar<'a> {
    let period = &today.model().tenor().periods()[part.period];
    if part.share < 1.0 && period.fixing() > 0.0 {
        let growth = today.interest(from.max(period.start()), to.min(period.end())) + 1.0;
        let forward = (growth.powf(part.share.recip()) - 1.0) / period.accrual();
        level_ratio(today, forward, part.period)
    } else {
        Scalar::ONE
    }
}
