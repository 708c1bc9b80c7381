//! Payments on any dates, as portfolios of the model's own bonds.
//!
//! Such a portfolio is a martingale whatever its weights. Each is given today's true value, so today's
//! curves are repriced exactly, and the weights need only get the risk right.

use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};

use super::variance::{level_ratio, overlaps};
use crate::LegPeriod;
use crate::events::{Events, Value};
use crate::legs::FloatingRate;
use crate::position::{date_time, holdings};

/// Holdings of the bonds from one of the model's dates on. It can be valued up to the fixing of the period that starts then.
#[derive(Clone, Debug)]
pub(crate) struct Claim<'a> {
    today: &'a Today<'a>,
    pub first: usize,
    bonds: Vec<Scalar<'a>>,
    /// Today's value of the floating coupons among those, for a unit of each forward.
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

    /// An earlier bond is held as the first, with the same value today.
    fn hold(&mut self, date: usize, amount: Scalar<'a>) {
        if amount.is(0.0) {
            return;
        }
        let tenor = self.today.model().tenor();
        let index = date.saturating_sub(self.first);
        self.bonds
            .resize(self.bonds.len().max(index + 1), Scalar::ZERO);
        self.bonds[index] = self.bonds[index]
            + amount
                * self
                    .today
                    .discount_ratio(date_time(tenor, date), date_time(tenor, self.first + index));
    }

    /// Adds a fixed rate on a period.
    pub fn add_fixed(&mut self, terms: &LegPeriod, rate: Scalar<'a>) {
        for (date, amount) in holdings(self.today, terms.end, terms.payment) {
            self.hold(date, amount * rate * terms.period.accrual());
        }
    }

    /// Adds a floating coupon: the model's periods as far as they overlap it, and a bond for what is left of its value.
    pub fn add_floating(
        &mut self,
        FloatingRate { terms, forward }: &FloatingRate<'a>,
        notional: f64,
    ) {
        let (today, (growth, from), end) = (self.today, terms.past(), terms.period.end());
        let (parts, stretch) = if terms.is_known() {
            Default::default()
        } else {
            overlaps(today.model(), from, end)
        };
        let size = today.discount_ratio(terms.payment, end)
            * (notional * growth * stretch * terms.period.accrual() / terms.index_accrual);
        let mut rest = terms.annuity(today) * *forward * notional;
        for (own, share) in parts {
            let period = &today.model().tenor().periods()[own];
            // A kink in the curve can put the overlap's forward, and so its volatility, away from the whole period's.
            let overlap = || {
                ((today.interest(from.max(period.start()), end.min(period.end())) + 1.0)
                    .powf(share.recip())
                    - 1.0)
                    / period.accrual()
            };
            let level = if share < 1.0 && period.fixing() > 0.0 {
                level_ratio(today, overlap(), own)
            } else {
                Scalar::ONE
            };
            rest = rest - self.add_coupon(own, size * level * (share * period.accrual()));
        }
        // On the model's own periods nothing is left but rounding.
        if rest.node().is_some() || rest.value().abs() > 1e-15 * notional.abs() {
            for (date, amount) in holdings(today, terms.end, terms.payment) {
                self.hold(date, amount * rest / today.discount(terms.payment));
            }
        }
    }

    /// Adds a multiple of a period's rate, paid at its end, and returns the value of that today. A forward that will have
    /// fixed cannot stand for a rate that is still alive, so the first takes on its volatility.
    fn add_coupon(&mut self, own: usize, mut multiple: Scalar<'a>) -> Scalar<'a> {
        let (today, held) = (self.today, own.max(self.first));
        let [given, period] = [own, held].map(|own| &today.model().tenor().periods()[own]);
        if held != own {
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

    /// So much of this claim, and so much of another with the same first date.
    pub fn mixed(&self, own: Scalar<'a>, other: &Self, others: Scalar<'a>) -> Self {
        let holding =
            |claim: &Self, index: usize| claim.bonds.get(index).copied().unwrap_or(Scalar::ZERO);
        let bonds = (0..self.bonds.len().max(other.bonds.len()))
            .map(|index| holding(self, index) * own + holding(other, index) * others);
        Self {
            bonds: bonds.collect(),
            rate_weights: Vec::new(),
            ..*self
        }
    }

    fn values_today(&self) -> impl DoubleEndedIterator<Item = Scalar<'a>> + '_ {
        self.bonds.iter().enumerate().map(|(index, &amount)| {
            amount
                * self
                    .today
                    .discount(date_time(self.today.model().tenor(), self.first + index))
        })
    }

    pub fn value_today(&self) -> Scalar<'a> {
        self.values_today().sum()
    }

    /// The derivative of today's value in each of its forwards, with the first bond held fixed.
    pub fn gradient(&self) -> Vec<f64> {
        let mut later = 0.0;
        let forwards = &self.today.model().forwards()
            [self.first..self.first + self.bonds.len().saturating_sub(1)];
        let slope = |(forward, value): (&lmm_core::Forward, Scalar)| {
            later += value.value();
            -later / (forward.shifted_rate() + forward.growth_offset())
        };
        let mut gradient: Vec<f64> = forwards
            .iter()
            .rev()
            .zip(self.values_today().rev())
            .map(slope)
            .collect();
        gradient.reverse();
        gradient
    }

    pub fn value(&self, events: &Events<'a>, date: PathDate) -> Value<'a> {
        events.portfolio((self.first..).zip(self.bonds.iter().copied()), date)
    }
}
