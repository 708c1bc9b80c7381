//! Payments on any dates, as portfolios of the model's own bonds and floating coupons.
//!
//! Such a portfolio is a martingale whatever its weights. Each is given today's true value, so today's
//! curves are repriced exactly, and the weights need only get the risk right.

use lmm_core::{Forward, Model};

use super::LegPeriod;
use crate::{Observation, Real};

/// What is held in one of the model's periods.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Holding {
    pub period: usize,
    at_start: f64,
    at_end: f64,
    /// The multiple of the fixing that is paid at the end.
    pub rate: f64,
}

impl Holding {
    /// A mix of the bonds on the dates around `time`, with this value today.
    pub fn bond(model: &Model, time: f64, value: f64) -> Self {
        let position = model.tenor().position(time);
        let period = (position.ceil() as usize).saturating_sub(1);
        let late = position - period as f64;
        let unit = Self { period, at_start: 1.0 - late, at_end: late, rate: 0.0 };
        unit.times(value / unit.today(model))
    }

    /// A floating coupon: the model's periods as far as they overlap it, and a bond for what is left.
    pub fn floating(model: &Model, terms: &LegPeriod) -> Vec<Self> {
        let (period, (growth, from)) = (&terms.period, terms.past());
        let [first, last] = [from, period.end()].map(|time| model.tenor().position(time));
        let scale = growth * period.accrual() / terms.index_accrual * terms.discount(model)
            / model.discount(period.end());
        // A rate that fixes today has no variance, but it does have a delta.
        let is_held = |index: &usize| {
            !terms.is_known()
                || terms.follows_todays_curve() && model.forwards()[*index].period().fixing() <= 0.0
        };
        let overlapping = (first as usize..last.ceil() as usize).filter(is_held);
        let mut holdings: Vec<Self> = overlapping
            .map(|index| {
                let (own, overlap) = (
                    &model.forwards()[index],
                    last.min(index as f64 + 1.0) - first.max(index as f64),
                );
                // A kink in the curve can put the overlap's forward, and so its volatility, away from the whole period's.
                let (start, end) =
                    (from.max(own.period().start()), period.end().min(own.period().end()));
                let growth = (1.0 + model.curve().interest(start, end)).powf(1.0 / overlap);
                let level = if overlap < 1.0 && own.period().fixing() > 0.0 {
                    level_ratio(model, (growth - 1.0) / own.period().accrual(), own)
                } else {
                    1.0
                };
                Self {
                    period: index,
                    rate: scale * level * overlap * own.period().accrual(),
                    ..Self::default()
                }
            })
            .collect();
        let held: f64 = holdings.iter().map(|holding| holding.today(model)).sum();
        holdings.push(Self::bond(
            model,
            period.end(),
            period.accrual() * terms.forward(model) * terms.discount(model) - held,
        ));
        holdings
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            at_start: factor * self.at_start,
            at_end: factor * self.at_end,
            rate: factor * self.rate,
            ..self
        }
    }

    pub fn add(&mut self, other: Self) {
        (self.at_start, self.at_end, self.rate) =
            (self.at_start + other.at_start, self.at_end + other.at_end, self.rate + other.rate);
    }

    pub fn today(&self, model: &Model) -> f64 {
        let forward = &model.forwards()[self.period];
        self.at_start * model.discount(forward.period().start())
            + (self.at_end + self.rate * forward.rate()) * forward.discount()
    }

    /// The same value and the same volatility, held in a later period. A forward that has fixed
    /// cannot stand for a rate that is still alive.
    fn moved_to(self, model: &Model, period: usize) -> Self {
        let (old, new) = (&model.forwards()[self.period], &model.forwards()[period]);
        let level = level_ratio(model, old.rate(), new);
        let moved = Self {
            period,
            rate: self.rate * level * old.discount() / new.discount(),
            ..Self::default()
        };
        Self {
            at_start: (self.today(model) - moved.today(model))
                / model.discount(new.period().start()),
            ..moved
        }
    }

    #[inline(always)]
    pub fn value<N: Real>(&self, now: &Observation<N>) -> N {
        let late =
            (now.forward(self.period) * self.rate + self.at_end) * now.discount(self.period + 1);
        if self.at_start == 0.0 { late } else { late + now.discount(self.period) * self.at_start }
    }
}

/// How much more a rate at this level moves than the forward does.
fn level_ratio(model: &Model, rate: f64, forward: &Forward) -> f64 {
    ((rate + forward.shift()) / forward.shifted_rate())
        .clamp(0.0, 10.0)
        .powf(model.dynamics().power())
}

/// Holdings that can be valued at any moment up to the fixing of their first period.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    pub first: usize,
    holdings: Vec<Holding>,
}

impl Claim {
    /// Holdings before the period `first` move into it.
    pub fn new(model: &Model, first: usize, holdings: impl IntoIterator<Item = Holding>) -> Self {
        let mut claim = Self { first, holdings: Vec::new() };
        for holding in holdings {
            claim.add(if holding.period < first {
                holding.moved_to(model, first)
            } else {
                holding
            });
        }
        claim
    }

    fn add(&mut self, holding: Holding) {
        let missing = self.end()..=holding.period;
        self.holdings.extend(missing.map(|period| Holding { period, ..Holding::default() }));
        // One period's start is the end of the one before, which saves a term.
        match (holding.period - self.first).checked_sub(1) {
            Some(before) => {
                self.holdings[before].at_end += holding.at_start;
                self.holdings[before + 1].add(Holding { at_start: 0.0, ..holding });
            }
            None => self.holdings[0].add(holding),
        }
    }

    /// So much of this claim, and so much of another that starts no earlier.
    pub fn mixed(&self, own: f64, other: &Self, others: f64) -> Self {
        let mut mix = Self {
            first: self.first,
            holdings: self.holdings.iter().map(|holding| holding.times(own)).collect(),
        };
        other.holdings.iter().for_each(|holding| mix.add(holding.times(others)));
        mix
    }

    /// The last date that it reaches.
    pub fn end(&self) -> usize {
        self.first + self.holdings.len()
    }

    pub fn today(&self, model: &Model) -> f64 {
        self.holdings.iter().map(|holding| holding.today(model)).sum()
    }

    /// Today's value of a unit of each forward that it pays.
    pub fn rate_weights(&self, model: &Model) -> Vec<f64> {
        self.holdings
            .iter()
            .map(|holding| holding.rate * model.forwards()[holding.period].discount())
            .collect()
    }

    /// The derivative of today's value in each of its forwards, with the bond at its start held fixed.
    pub fn gradient(&self, model: &Model) -> Vec<f64> {
        let (mut gradient, mut later) = (self.rate_weights(model), 0.0);
        for (slope, holding) in gradient.iter_mut().zip(&self.holdings).rev() {
            let forward = &model.forwards()[holding.period];
            later += Holding { at_start: 0.0, ..*holding }.today(model);
            *slope -= later / (forward.shifted_rate() + forward.growth_offset());
        }
        gradient
    }

    #[inline(always)]
    pub fn value<N: Real>(&self, now: &Observation<N>) -> N {
        total(&self.holdings, now)
    }

    /// The values of its earlier half and of its later half.
    #[inline(always)]
    pub fn halves<N: Real>(&self, now: &Observation<N>) -> (N, N) {
        let (earlier, later) = self.holdings.split_at(self.holdings.len() / 2);
        (total(earlier, now), total(later, now))
    }
}

#[inline(always)]
fn total<N: Real>(holdings: &[Holding], now: &Observation<N>) -> N {
    let mut sum = N::from(0.0);
    for holding in holdings {
        sum = sum + holding.value(now);
    }
    sum
}
