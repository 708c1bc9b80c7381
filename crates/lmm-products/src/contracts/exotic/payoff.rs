//! An exotic swap's payoff, as a row of steps.
//!
//! Step 2c watches the indices at the start of period c, and so settles the range of the period before.
//! Step 2c + 1 takes that period's fixing. Any step can also be taken early, at the present forwards.

use std::ops::Range;

use super::coupon::share_in_range;
use super::{ExoticSwap, Index};
use crate::{Cash, Observation, Real};

/// A sum of coupons that rounding leaves just short of the target has reached it.
const ROUNDING: f64 = 1e-12;

/// What the swap remembers. All start at zero.
#[derive(Clone, Copy)]
pub(super) struct Memory<N> {
    /// The last coupon less the initial one.
    previous: N,
    /// The sum of accrual × coupon so far.
    total: N,
    ended: N,
    /// A range coupon's full rate, and the range's index at the period's start.
    full_rate: N,
    range_start: N,
    swap_rate: N,
}

impl<N: Real> Memory<N> {
    pub const LEN: usize = 6;

    fn read(slots: &[N]) -> Self {
        let [previous, total, ended, full_rate, range_start, swap_rate] =
            std::array::from_fn(|slot| slots.get(slot).copied().unwrap_or(N::from(0.0)));
        Self { previous, total, ended, full_rate, range_start, swap_rate }
    }

    fn write(self, slots: &mut [N]) {
        let values = [
            self.previous,
            self.total,
            self.ended,
            self.full_rate,
            self.range_start,
            self.swap_rate,
        ];
        slots.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }
}

impl ExoticSwap {
    #[inline(always)]
    pub(super) fn cash_now<N: Real>(&self, now: &Observation<N>, slots: &mut [N]) -> Cash<N> {
        let (mut cash, mut memory) = (Cash::by_payment(), Memory::read(slots));
        for step in self.steps_at(now) {
            if let Some(value) = self.take(step, now, &mut memory) {
                // Among the model's dates, a period's end is one place after its start.
                cash.add_value((step - 1) / 2 + usize::from(self.dated.is_none()), value);
            }
        }
        memory.write(slots);
        cash
    }

    /// Cancelling still collects the periods before. The first regressor is the rest of the swap at the
    /// present forwards; the others add what its options depend on. Those that a swap does not use stay
    /// constant, and drop out of the regression.
    #[inline(always)]
    pub(super) fn cancel<N: Real>(
        &self,
        now: &Observation<N>,
        slots: &[N],
        regressors: &mut [N],
    ) -> N {
        let (first, end) = match &self.dated {
            Some(dated) => (dated.first_cancelled(now), dated.curve_end),
            None => (
                now.period() - self.first_period(),
                self.first_period() + self.funding.floating.len(),
            ),
        };
        let mut memory = Memory::read(slots);
        let sum = |steps: Range<usize>, memory: &mut Memory<N>| {
            steps
                .filter_map(|step| self.take(step, now, memory))
                .fold(N::from(0.0), |sum, value| sum + value)
        };
        let owed = sum(self.steps_at(now).start..2 * first + 1, &mut memory);
        if !N::HAS_REGRESSORS {
            return owed;
        }
        let (state, fixing) = (memory, self.fixing(first, now).0);
        let variables = [
            sum(2 * first + 1..self.steps(), &mut memory),
            // Bounded, so that a path whose rates explode does not set the scale.
            fixing / (fixing * self.accrual(first, now) + 1.0),
            now.floating_leg(now.period()..end),
            if self.coupon.range.as_ref().is_some_and(|range| range.0 != Index::Forward) {
                state.range_start
            } else {
                state.swap_rate
            },
            state.previous,
            state.total,
        ];
        regressors
            .iter_mut()
            .zip(variables)
            .for_each(|(regressor, variable)| *regressor = variable * (-state.ended + 1.0));
        owed
    }

    fn first_period(&self) -> usize {
        self.funding.floating.range().map_or(0, |periods| periods.start)
    }

    fn steps(&self) -> usize {
        2 * self.funding.floating.len() + usize::from(self.coupon.range.is_some())
    }

    #[inline(always)]
    fn steps_at<N: Real>(&self, now: &Observation<N>) -> Range<usize> {
        match &self.dated {
            Some(dated) => dated.steps_at(now),
            None => {
                2 * (now.period() - self.first_period())
                    ..self.steps().min(2 * (now.period() - self.first_period() + 1))
            }
        }
    }

    /// The value of what a step decides, if it decides anything.
    #[inline(always)]
    fn take<N: Real>(
        &self,
        step: usize,
        now: &Observation<N>,
        memory: &mut Memory<N>,
    ) -> Option<N> {
        if step.is_multiple_of(2) {
            self.watch(step / 2, now, memory)
        } else {
            Some(self.accrue(step / 2, now, memory))
        }
    }

    #[inline(always)]
    fn watch<N: Real>(
        &self,
        place: usize,
        now: &Observation<N>,
        memory: &mut Memory<N>,
    ) -> Option<N> {
        let read = |index: Index, which: usize| match &self.dated {
            Some(dated) => dated.reading(place, which, now),
            None => index.value(now, self.first_period() + place),
        };
        if self.coupon.index != Index::Forward && place < self.funding.floating.len() {
            memory.swap_rate = read(self.coupon.index, 0);
        }
        let (index, range) = self.coupon.range.as_ref()?;
        let from = std::mem::replace(&mut memory.range_start, read(*index, 1));
        let (before, rate) = (
            place.checked_sub(1)?,
            memory.full_rate * share_in_range(from, memory.range_start, range),
        );
        Some(self.book(before, rate, now, memory) * self.coupon_bond(before, now))
    }

    #[inline(always)]
    fn accrue<N: Real>(&self, place: usize, now: &Observation<N>, memory: &mut Memory<N>) -> N {
        let (fixing, bond) = self.fixing(place, now);
        let funding = (fixing - self.funding.strike(place))
            * (memory.ended - 1.0)
            * (self.accrual(place, now) * self.funding.notional(place));
        let is_on_fixing = self.coupon.index == Index::Forward;
        let rate = self.coupon.rate(
            place,
            if is_on_fixing { fixing } else { memory.swap_rate },
            memory.previous + self.coupon.initial.unwrap_or(0.0),
        );
        if self.coupon.range.is_some() {
            memory.full_rate = rate;
            return funding * bond;
        }
        funding * bond
            + self.book(place, rate, now, memory)
                * if is_on_fixing { bond } else { self.coupon_bond(place, now) }
    }

    /// Notes a coupon, and returns its payment.
    #[inline(always)]
    fn book<N: Real>(
        &self,
        place: usize,
        rate: N,
        now: &Observation<N>,
        memory: &mut Memory<N>,
    ) -> N {
        let amount = rate * self.accrual(place, now) * (-memory.ended + 1.0);
        if let Some(initial) = self.coupon.initial {
            memory.previous = rate - initial;
        }
        if let Some(target) = self.target {
            memory.total = memory.total + amount;
            memory.ended = memory.ended.max(memory.total.above(target - ROUNDING));
        }
        amount * self.funding.notional(place)
    }

    /// A period's fixing, and the value of 1 on its payment date.
    #[inline(always)]
    fn fixing<N: Real>(&self, place: usize, now: &Observation<N>) -> (N, N) {
        match self.funding.floating.rates().get(place) {
            Some(rate) => rate.observe(now),
            None => (
                now.forward(self.first_period() + place),
                now.discount(self.first_period() + place + 1),
            ),
        }
    }

    #[inline(always)]
    fn coupon_bond<N: Real>(&self, place: usize, now: &Observation<N>) -> N {
        self.dated.as_ref().map_or_else(
            || now.discount(self.first_period() + place + 1),
            |dated| dated.bonds[place].value(now),
        )
    }

    #[inline(always)]
    fn accrual<N: Real>(&self, place: usize, now: &Observation<N>) -> f64 {
        self.funding.floating.list().get(place).map_or_else(
            || now.accrual_of(self.first_period() + place),
            |terms| terms.period.accrual(),
        )
    }
}
