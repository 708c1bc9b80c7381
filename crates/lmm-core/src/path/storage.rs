//! The curves of a batch of paths.
//!
//! The rates of all dates lie in one vector, date after date, and so do the bonds. Each entry is a batch, with one path
//! in each lane. A date's first bond is 1, and each later bond is the one before over 1 + accrual × (rate − spread).

use std::ops::Range;

use lmm_math::Lanes;
use lmm_math::simd::{Constant, Row, Simd, SingleLanes, Vector, Wide, dispatch};

use super::timeline::Timeline;
use crate::{Forward, Model};

/// Exploding rates can discount to nothing. Bonds are floored here in a swap rate, so that its annuity is never zero.
const LEAST_BOND: f64 = 1e-300;

/// A batch of curves on each date of a [`Timeline`], with one path in each lane.
#[derive(Clone, Debug)]
pub struct Path {
    forwards: Vec<Forward>,
    growths: Growths,
    layout: Vec<Rows>,
    rates: Vec<Lanes>,
    bonds: Vec<Lanes>,
    deflators: Vec<Lanes>,
    variances: Vec<Lanes>,
}

/// What turns a forward's shifted rate into the growth of cash over its period.
#[derive(Clone, Copy, Debug)]
struct Growth<R: Row> {
    shift_and_spread: Constant<R>,
    accrual: Constant<R>,
}

/// The growth of each forward, in each precision.
#[derive(Clone, Debug)]
struct Growths {
    double: Vec<Growth<Lanes>>,
    single: Vec<Growth<SingleLanes>>,
}

impl<R: Row> Growth<R> {
    fn new(forward: &Forward) -> Self {
        Self {
            shift_and_spread: Constant::new(forward.shift() + forward.spread()),
            accrual: Constant::new(forward.period().accrual()),
        }
    }
}

/// Writes the bonds after the first, given the growths and the shifted rates of their periods. The bonds are multiplied up in double
/// precision, where those of exploding rates stay in range.
#[inline(always)]
fn write_bonds<S: Simd, R: Row>(
    simd: S,
    growths: &[Growth<R>],
    shifted_rates: &[R],
    bonds: &mut [Lanes],
) {
    let mut discount = Wide::splat(simd, 1.0);
    for ((forward, shifted), bond) in growths.iter().zip(shifted_rates).zip(bonds) {
        let discount_rate = Vector::load(simd, shifted) - forward.shift_and_spread;
        let growth = discount_rate.mul_add(forward.accrual, 1.0);
        discount = discount * Vector::splat(simd, 1.0).divide_in_pairs(growth).widened();
        discount.store(bond);
    }
}

#[inline(always)]
fn write_rates<S: Simd, R: Row>(
    simd: S,
    forwards: &[Forward],
    shifted_rates: &[R],
    rates: &mut [Lanes],
) {
    for ((forward, shifted), rate) in forwards.iter().zip(shifted_rates).zip(rates) {
        (Vector::load(simd, shifted).widened() - forward.shift()).store(rate);
    }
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
    /// The forward rates, from `period` on.
    pub rates: &'a [Lanes],
    /// The value at the start of `period` of 1 paid on each of the model's dates, from that start on.
    pub bonds: &'a [Lanes],
    /// The value today of 1 at the start of `period`, along each path.
    pub deflator: &'a Lanes,
    /// The [stochastic variance](crate::smile), which is one in a model without.
    pub variance: &'a Lanes,
    forwards: &'a [Forward],
}

impl Path {
    /// A path with room for the timeline's dates. No date reaches further than the model does.
    pub fn new(model: &Model, timeline: &Timeline) -> Self {
        let mut layout = Vec::with_capacity(timeline.dates().len());
        let mut rate_count = 0;
        let mut bond_count = 0;
        for (date, reach) in timeline.dates() {
            let periods_until = |end: usize| {
                end.min(model.forwards().len())
                    .saturating_sub(date.period())
            };
            let rows = Rows {
                period: date.period(),
                rates: rate_count..rate_count + periods_until(reach.forwards),
                bonds: bond_count..bond_count + periods_until(reach.bonds) + 1,
            };
            rate_count = rows.rates.end;
            bond_count = rows.bonds.end;
            layout.push(rows);
        }
        Self {
            forwards: model.forwards().to_vec(),
            growths: Growths {
                double: model.forwards().iter().map(Growth::new).collect(),
                single: model.forwards().iter().map(Growth::new).collect(),
            },
            rates: vec![Lanes::ZERO; rate_count],
            bonds: vec![Lanes::ONE; bond_count],
            deflators: vec![Lanes::ONE; layout.len()],
            variances: vec![Lanes::ONE; layout.len()],
            layout,
        }
    }

    /// Sets the curve on the timeline's date with this index, from rate + shift for each of the model's forwards.
    pub fn set_curve(&mut self, date: usize, shifted_rates: &[Lanes]) {
        self.write(date, shifted_rates, |growths| &growths.double);
    }

    /// [`Path::set_curve`] from rates in single precision.
    #[doc(hidden)]
    pub fn set_single_curve(&mut self, date: usize, shifted_rates: &[SingleLanes]) {
        self.write(date, shifted_rates, |growths| &growths.single);
    }

    #[inline(always)]
    fn write<R: Row>(
        &mut self,
        date: usize,
        shifted_rates: &[R],
        growths: impl Fn(&Growths) -> &[Growth<R>],
    ) {
        let rows = &self.layout[date];
        let live_rates = &shifted_rates[rows.period..];
        let rates = &mut self.rates[rows.rates.clone()];
        // The first bond matures at once, and stays at 1.
        let bonds = &mut self.bonds[rows.bonds.start + 1..rows.bonds.end];
        let growths = &growths(&self.growths)[rows.period..];
        dispatch!(simd => {
            write_rates(simd, &self.forwards[rows.period..], live_rates, rates);
            write_bonds(simd, growths, live_rates, bonds);
        });
    }

    /// Sets the deflator on the timeline's date with this index.
    #[inline]
    pub fn set_deflator(&mut self, date: usize, deflator: Lanes) {
        self.deflators[date] = deflator;
    }

    /// Sets the stochastic variance on the timeline's date with this index.
    pub fn set_variance(&mut self, date: usize, variance: Lanes) {
        self.variances[date] = variance;
    }

    /// The curve on the timeline's date with this index.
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
        let mut floating = Lanes::ZERO;
        let mut annuity = Lanes::ZERO;
        for period in periods {
            let bond = self.bond(period + 1)?.max(LEAST_BOND);
            let weight = bond * self.forwards[period].period().accrual();
            floating += weight * self.forward(period)?;
            annuity += weight;
        }
        Some(floating / annuity)
    }
}
