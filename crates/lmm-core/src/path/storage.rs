//! The curves of a batch of paths.

use std::ops::Range;

use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};

use super::timeline::Timeline;
use crate::{Forward, Model};

/// A batch of curves on each date of a [`Timeline`], with one path in each lane.
#[derive(Clone, Debug)]
pub struct Path {
    forwards: Vec<Forward>,
    layout: Vec<Rows>,
    rates: Vec<Lanes>,
    bonds: Vec<Lanes>,
    deflators: Vec<Lanes>,
    variances: Vec<Lanes>,
}

/// Where one date's values are kept.
#[derive(Clone, Debug)]
struct Rows {
    period: usize,
    rates: Range<usize>,
    bonds: Range<usize>,
}

/// One date of a [`Path`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PathCurve<'a> {
    /// The first period that has not fixed earlier.
    pub period: usize,
    /// The forward rates, from that period on.
    pub rates: &'a [Lanes],
    /// The value at that period's start of 1 paid on each of the model's dates, from that start on.
    pub bonds: &'a [Lanes],
    /// The value today of 1 at that period's start, along each path.
    pub deflator: &'a Lanes,
    /// The [stochastic variance](crate::smile), which is one in a model without.
    pub variance: &'a Lanes,
    forwards: &'a [Forward],
}

impl Path {
    /// Room for these dates. They reach no further than the model does.
    pub fn new(model: &Model, timeline: &Timeline) -> Self {
        let (mut rates, mut bonds) = (0..0, 0..0);
        let rows = |&(date, reach): &(super::PathDate, super::Reach)| {
            let count = |end: usize| {
                end.min(model.forwards().len())
                    .saturating_sub(date.period())
            };
            rates = rates.end..rates.end + count(reach.forwards);
            bonds = bonds.end..bonds.end + count(reach.bonds) + 1;
            Rows {
                period: date.period(),
                rates: rates.clone(),
                bonds: bonds.clone(),
            }
        };
        let layout: Vec<Rows> = timeline.dates().iter().map(rows).collect();
        Self {
            forwards: model.forwards().to_vec(),
            rates: vec![Lanes::ZERO; rates.end],
            bonds: vec![Lanes::ONE; bonds.end],
            deflators: vec![Lanes::ONE; layout.len()],
            variances: vec![Lanes::ONE; layout.len()],
            layout,
        }
    }

    /// Sets the curve on the timeline's date with this index, from rate + shift for each of the model's forwards.
    pub fn set_curve(&mut self, date: usize, shifted_rates: &[Lanes]) {
        dispatch!(simd => self.write(simd, date, shifted_rates));
    }

    #[inline(always)]
    fn write<S: Simd>(&mut self, simd: S, date: usize, shifted_rates: &[Lanes]) {
        let rows = &self.layout[date];
        let live = self.forwards[rows.period..]
            .iter()
            .zip(&shifted_rates[rows.period..]);
        for ((forward, shifted), rate) in live.clone().zip(&mut self.rates[rows.rates.clone()]) {
            (Wide::load(simd, shifted) - forward.shift()).store(rate);
        }
        let mut discount = Wide::splat(simd, 1.0);
        for ((forward, shifted), bond) in
            live.zip(&mut self.bonds[rows.bonds.start + 1..rows.bonds.end])
        {
            let growth = (Wide::load(simd, shifted) - (forward.shift() + forward.spread()))
                .mul_add(forward.period().accrual(), 1.0);
            discount = discount * Wide::splat(simd, 1.0).divide_in_pairs(growth);
            discount.store(bond);
        }
    }

    /// Sets the deflator on that date.
    #[inline]
    pub fn set_deflator(&mut self, date: usize, deflator: Lanes) {
        self.deflators[date] = deflator;
    }

    /// Sets the stochastic variance on that date.
    pub fn set_variance(&mut self, date: usize, variance: Lanes) {
        self.variances[date] = variance;
    }

    /// The curve on that date.
    #[inline(always)]
    pub fn curve(&self, date: usize) -> PathCurve<'_> {
        let rows = &self.layout[date];
        PathCurve {
            period: rows.period,
            rates: &self.rates[rows.rates.clone()],
            bonds: &self.bonds[rows.bonds.clone()],
            deflator: &self.deflators[date],
            variance: &self.variances[date],
            forwards: &self.forwards,
        }
    }
}

/// Periods and dates are in the model's numbering. Each answer is `None` beyond the date's reach.
impl PathCurve<'_> {
    /// A period's forward rate.
    pub fn forward(&self, period: usize) -> Option<Lanes> {
        self.rates.get(period.checked_sub(self.period)?).copied()
    }

    /// The value of 1 paid on one of the model's dates.
    pub fn bond(&self, date: usize) -> Option<Lanes> {
        self.bonds.get(date.checked_sub(self.period)?).copied()
    }

    /// The par rate of the swap whose two legs follow these periods.
    pub fn swap_rate(&self, periods: Range<usize>) -> Option<Lanes> {
        let (mut floating, mut annuity) = (Lanes::ZERO, Lanes::ZERO);
        for period in periods {
            // Exploding rates can discount to nothing.
            let weight =
                self.bond(period + 1)?.max(1e-300) * self.forwards[period].period().accrual();
            floating += weight * self.forward(period)?;
            annuity += weight;
        }
        Some(floating / annuity)
    }
}
