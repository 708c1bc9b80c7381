//! The curve as a payoff sees it.

use std::cell::Cell;
use std::ops::Range;

use crate::curves::Curves;
use crate::real::Leaf;
use crate::{Moment, Real};

/// The curve at the fixing of one period. Values are as of that period's start.
///
/// Periods and dates are in the model's numbering. The fixings up to this one are always known;
/// later forwards only as far as [`Schedule::with_curve_to`](crate::Schedule::with_curve_to) says.
/// Reading further makes the pricing fail with an error.
#[derive(Debug)]
pub struct Observation<'a, N> {
    curves: &'a Curves,
    /// The last date that the product may look at.
    end: usize,
    overreached: Cell<bool>,
    /// A number of the kind that the payoff gets.
    like: N,
}

impl<'a, N: Real> Observation<'a, N> {
    pub(crate) fn new(curves: &'a Curves, curve_end: Option<usize>, like: N) -> Self {
        Self {
            curves,
            end: curve_end.unwrap_or(0).clamp(curves.moment.period + 1, curves.end),
            overreached: Cell::new(false),
            like,
        }
    }

    pub(crate) fn overreached(&self) -> bool {
        self.overreached.get()
    }

    /// The number of the period that fixes now.
    pub fn period(&self) -> usize {
        self.curves.moment.period
    }

    pub(crate) fn moment(&self) -> Moment {
        self.curves.moment
    }

    /// That period's year fraction.
    pub fn accrual(&self) -> f64 {
        self.accrual_of(self.period())
    }

    pub(crate) fn accrual_of(&self, period: usize) -> f64 {
        self.curves.forwards[period].period().accrual()
    }

    /// That period's rate.
    #[inline(always)]
    pub fn fixing(&self) -> N {
        self.like.read(Leaf::Rate(self.period()), self.curves.rates[self.period()])
    }

    /// Any period's rate: its fixing if that is past, and otherwise its forward now.
    #[inline(always)]
    pub fn forward(&self, period: usize) -> N {
        let first = if self.curves.has_history { 0 } else { self.period() };
        let period = self.declared(period, first..self.end);
        self.like.read(Leaf::Rate(period), self.curves.rates[period])
    }

    /// The value of 1 paid at this date, which is this period's start or a later one.
    #[inline(always)]
    pub fn discount(&self, date: usize) -> N {
        let date = self.date(date);
        self.like.read(Leaf::Discount(date), self.curves.sums[date].discount)
    }

    /// The value of a fixed rate of 1 on these periods, from this one on.
    #[inline(always)]
    pub fn annuity(&self, periods: Range<usize>) -> N {
        let up_to =
            |date: usize| self.like.read(Leaf::Annuity(date), self.curves.sums[date].annuity);
        up_to(self.date(periods.end)) - up_to(self.date(periods.start))
    }

    /// The value of the floating rate on these periods, from this one on.
    #[inline(always)]
    pub fn floating_leg(&self, periods: Range<usize>) -> N {
        let up_to =
            |date: usize| self.like.read(Leaf::Floating(date), self.curves.sums[date].floating);
        up_to(self.date(periods.end)) - up_to(self.date(periods.start))
    }

    /// The par rate of the swap on these periods, from this one on.
    #[inline(always)]
    pub fn swap_rate(&self, periods: Range<usize>) -> N {
        // Where rates have exploded, a later annuity can vanish in rounding.
        self.floating_leg(periods.clone()) / self.annuity(periods).max(1e-200)
    }

    #[inline(always)]
    pub(crate) fn period_discount(&self) -> N {
        self.like.read(Leaf::Discount(self.period() + 1), self.curves.period_discount())
    }

    #[inline(always)]
    fn date(&self, date: usize) -> usize {
        self.declared(date, self.period()..self.end + 1)
    }

    #[inline(always)]
    fn declared(&self, index: usize, allowed: Range<usize>) -> usize {
        if allowed.contains(&index) {
            return index;
        }
        self.overreached.set(true);
        allowed.start
    }
}
