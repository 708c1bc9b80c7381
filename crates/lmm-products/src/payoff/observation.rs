//! The curve as a payoff sees it.

use std::fmt::Debug;
use std::ops::Range;

use super::Cash;
use crate::real::{MIN_ANNUITY, Real};
use crate::schedule::Writer;

/// What stands behind an [`Observation`].
pub(super) trait Source<N>: Debug {
    fn accrual(&self) -> f64;
    fn forward(&self, period: usize) -> N;
    fn discount(&self, date: usize) -> N;
    fn annuity(&self, periods: Range<usize>) -> N;
    fn floating_leg(&self, periods: Range<usize>) -> N;
    /// For a payoff that wraps a contract: the contract's cash in this period.
    fn cash_of(&self, contract: &Writer) -> Cash<N>;
    /// For a payoff that wraps a contract: the contract's exercise value in this period. It also writes the regressors.
    fn exercise_value_of(&self, contract: &Writer, regressors: &mut [N]) -> N;
}

/// The curve at the fixing of one period. Values are as of that period's start. Where rates are compounded, an exercise
/// is decided at the period's start, and sees the period's rate as a forward.
///
/// Periods and dates are in the model's numbering. The fixings up to this one are always known;
/// later forwards only as far as [`Schedule::with_curve_to`](crate::Schedule::with_curve_to) says.
/// Reading further makes the pricing fail with an error.
#[derive(Debug)]
pub struct Observation<'a, N> {
    pub(super) period: usize,
    pub(super) source: &'a dyn Source<N>,
}

impl<N: Real> Observation<'_, N> {
    /// The number of the period that fixes now.
    pub fn period(&self) -> usize {
        self.period
    }

    /// The year fraction of the period that fixes now.
    pub fn accrual(&self) -> f64 {
        self.source.accrual()
    }

    /// The rate of the period that fixes now.
    pub fn fixing(&self) -> N {
        self.forward(self.period)
    }

    /// Any period's rate: its fixing if that is past, and otherwise its forward now.
    pub fn forward(&self, period: usize) -> N {
        self.source.forward(period)
    }

    /// The value of 1 paid at this date, which is this period's start or a later one.
    pub fn discount(&self, date: usize) -> N {
        self.source.discount(date)
    }

    /// The value of a fixed rate of 1 on these periods, from this one on.
    pub fn annuity(&self, periods: Range<usize>) -> N {
        self.source.annuity(periods)
    }

    /// The value of the floating rate on these periods, from this one on.
    pub fn floating_leg(&self, periods: Range<usize>) -> N {
        self.source.floating_leg(periods)
    }

    /// The par rate of the swap on these periods, from this one on.
    pub fn swap_rate(&self, periods: Range<usize>) -> N {
        self.floating_leg(periods.clone()) / self.annuity(periods).max(MIN_ANNUITY)
    }
}
