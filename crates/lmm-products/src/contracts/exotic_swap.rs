//! The exotic swap.

use std::ops::Range;

use lmm_core::{Model, OptionKind};

use super::coupon::share_in_range;
use crate::error::finite;
use crate::{
    Cap, Cash, Coupon, Error, Index, Observation, PerPeriod, Product, Real, Schedule, Side, Swap,
    Trade,
};

/// A sum of coupons that rounding leaves just short of the target has reached it.
const ROUNDING: f64 = 1e-12;

/// Receives a [`Coupon`], and pays the fixing plus a margin.
#[derive(Clone, Debug, PartialEq)]
pub struct ExoticSwap {
    /// A payer swap whose strike is the margin.
    funding: Swap,
    coupon: Coupon,
    target: Option<f64>,
    first_call: Option<usize>,
}

/// What the swap remembers. All start at zero.
#[derive(Clone, Copy)]
struct Memory<N> {
    /// The last coupon less the initial one.
    previous: N,
    /// The sum of accrual × coupon so far.
    total: N,
    ended: N,
    /// For a range, whose coupon is known only at the next fixing: its full rate, its accrual, and
    /// the index at its start.
    pending: [N; 3],
}

impl<N: Real> Memory<N> {
    const LEN: usize = 6;

    fn read(slots: &[N]) -> Self {
        let slot = |index: usize| slots.get(index).copied().unwrap_or(N::from(0.0));
        Self {
            previous: slot(0),
            total: slot(1),
            ended: slot(2),
            pending: [slot(3), slot(4), slot(5)],
        }
    }

    fn write(self, slots: &mut [N]) {
        slots
            .iter_mut()
            .zip([self.previous, self.total, self.ended].into_iter().chain(self.pending))
            .for_each(|(slot, value)| *slot = value);
    }
}

impl ExoticSwap {
    /// The swap on these periods, without a margin.
    pub fn new(periods: Range<usize>, coupon: Coupon) -> Result<Self, Error> {
        Ok(Self {
            funding: Swap::new(periods.clone(), 0.0, Side::Payer)?,
            coupon: coupon.checked(periods.len())?,
            target: None,
            first_call: None,
        })
    }

    /// Adds a margin to the rate that the holder pays.
    pub fn with_margin(self, margin: impl Into<PerPeriod>) -> Result<Self, Error> {
        let margin = margin.into().checked("margin", self.periods().len())?;
        Ok(Self { funding: self.funding.with_strikes(margin), ..self })
    }

    /// Scales both legs of each period.
    pub fn with_notionals(self, notionals: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self { funding: self.funding.with_notionals(notionals)?, ..self })
    }

    /// Ends the swap after the period in which the sum of accrual × coupon reaches this target. That
    /// coupon is paid in full.
    pub fn with_target(self, target: f64) -> Result<Self, Error> {
        Ok(Self { target: Some(finite("target", target)?), ..self })
    }

    /// Lets the holder cancel all remaining periods, at the start of this period or any later one.
    pub fn callable_from(self, period: usize) -> Result<Self, Error> {
        if !self.periods().contains(&period) {
            return Err(Error::InvalidSchedule(
                "`callable_from` must lie from the swap's start to before its end",
            ));
        }
        Ok(Self { first_call: Some(period), ..self })
    }

    fn periods(&self) -> Range<usize> {
        self.funding.periods.clone()
    }

    /// The periods at whose fixings something is decided. A range needs the one after the last.
    fn events(&self) -> Range<usize> {
        self.funding.periods.start
            ..self.funding.periods.end.saturating_add(usize::from(self.coupon.range.is_some()))
    }

    fn has_memory(&self) -> bool {
        self.coupon.initial.is_some() || self.coupon.range.is_some() || self.target.is_some()
    }

    /// Notes a coupon, and returns its payment.
    #[inline(always)]
    fn book<N: Real>(&self, period: usize, rate: N, accrual: N, memory: &mut Memory<N>) -> N {
        let amount = rate * accrual * (-memory.ended + 1.0);
        if let Some(initial) = self.coupon.initial {
            memory.previous = rate - initial;
        }
        if let Some(target) = self.target {
            memory.total = memory.total + amount;
            memory.ended = memory.ended.max(memory.total.above(target - ROUNDING));
        }
        amount * self.funding.notional(period)
    }

    /// The range coupon of the period before this one, which is due at this one's start.
    #[inline(always)]
    fn settle<N: Real>(
        &self,
        now: &Observation<N>,
        period: usize,
        memory: &mut Memory<N>,
    ) -> Option<N> {
        let (index, range) =
            self.coupon.range.as_ref().filter(|_| period > self.periods().start)?;
        let [rate, accrual, from] = memory.pending;
        Some(self.book(
            period - 1,
            rate * share_in_range(from, index.value(now, period), range),
            accrual,
            memory,
        ))
    }

    /// What is due at the end of a period that starts now or, at the present forwards, later.
    #[inline(always)]
    fn accrue<N: Real>(&self, now: &Observation<N>, period: usize, memory: &mut Memory<N>) -> N {
        let (accrual, previous) =
            (now.accrual_of(period), memory.previous + self.coupon.initial.unwrap_or(0.0));
        let funding = (now.forward(period) + self.funding.strike(period))
            * (memory.ended - 1.0)
            * (accrual * self.funding.notional(period));
        let rate = self.coupon.rate(
            period - self.periods().start,
            self.coupon.index.value(now, period),
            previous,
        );
        match &self.coupon.range {
            Some((index, _)) => {
                memory.pending = [rate, N::from(accrual), index.value(now, period)];
                funding
            }
            None => funding + self.book(period, rate, N::from(accrual), memory),
        }
    }

    /// Only the parts that depend on each fixing alone: no memory, no swap rates and no calls.
    fn plain_part(&self) -> Self {
        let Coupon { fixed, gearing, floor, cap, .. } = self.coupon.clone();
        let mut coupon = Coupon::default();
        (coupon.fixed, coupon.gearing, coupon.floor, coupon.cap) = (fixed, gearing, floor, cap);
        Self { funding: self.funding.clone(), coupon, target: None, first_call: None }
    }
}

impl Product for ExoticSwap {
    fn schedule(&self) -> Schedule {
        let (periods, range) = (self.periods(), self.coupon.range.as_ref().map(|range| range.0));
        let ends =
            [Some((periods.end, self.coupon.index)), range.map(|index| (self.events().end, index))];
        let looks_ahead = self.first_call.is_some()
            || ends.iter().flatten().any(|&(_, index)| index != Index::Forward);
        let curve_end = ends
            .into_iter()
            .flatten()
            .map(|(end, index)| (end - 1).saturating_add(index.span()))
            .max();
        let mut schedule = Schedule::paying(self.events()).with_memory(if self.has_memory() {
            Memory::<lmm_math::Lanes>::LEN
        } else {
            0
        });
        if let Some(end) = curve_end.filter(|_| looks_ahead) {
            schedule = schedule.with_curve_to(end);
        }
        self.first_call.map_or(schedule.clone(), |first| {
            schedule.with_exercises(first..periods.end).with_regressors(6)
        })
    }

    fn cash<N: Real>(&self, now: &Observation<N>, slots: &mut [N]) -> Cash<N> {
        let (period, mut memory) = (now.period(), Memory::read(slots));
        let settled = self.settle(now, period, &mut memory);
        let accrued =
            self.periods().contains(&period).then(|| self.accrue(now, period, &mut memory));
        memory.write(slots);
        Cash::from_parts(settled, accrued)
    }

    /// Cancelling still collects a range coupon that has accrued. The first regressor is the rest of
    /// the swap at today's forwards; the others add what its options depend on. Those that a swap does
    /// not use stay constant, and drop out of the regression.
    fn exercise_value<N: Real>(
        &self,
        now: &Observation<N>,
        slots: &[N],
        regressors: &mut [N],
    ) -> N {
        let (first, mut memory) = (now.period(), Memory::read(slots));
        let owed = self.settle(now, first, &mut memory).unwrap_or(N::from(0.0));
        let (alive, state) = (-memory.ended + 1.0, memory);
        let mut rest = N::from(0.0);
        for period in first..self.events().end {
            if let Some(settled) =
                (period > first).then(|| self.settle(now, period, &mut memory)).flatten()
            {
                rest = rest + settled * now.discount(period);
            }
            if self.periods().contains(&period) {
                rest = rest + self.accrue(now, period, &mut memory) * now.discount(period + 1);
            }
        }
        let watched = self.coupon.range.as_ref().map_or(self.coupon.index, |range| range.0);
        let index =
            if watched == Index::Forward { N::from(0.0) } else { watched.value(now, first) };
        let variables = [
            rest,
            now.discount(first + 1) - 1.0,
            now.floating_leg(first..self.periods().end),
            index,
            state.previous,
            state.total,
        ];
        regressors
            .iter_mut()
            .zip(variables)
            .for_each(|(regressor, variable)| *regressor = variable * alive);
        owed
    }

    /// A floor and a cap on a line in the fixing are floorlets and caplets.
    fn closed_form(&self, model: &Model) -> Option<f64> {
        let is_plain = *self == self.plain_part();
        self.funding.sum(|period| {
            let at = |term: &Option<PerPeriod>| {
                term.as_ref().map(|term| term.at(period - self.periods().start))
            };
            let (fixed, gearing) =
                (at(&self.coupon.fixed).unwrap_or(0.0), at(&self.coupon.gearing).unwrap_or(0.0));
            let swap = model.swap(period..period + 1).ok().filter(|_| is_plain)?;
            let beyond = |level: Option<f64>, sign: f64| match level {
                None => Some(0.0),
                Some(level) if gearing == 0.0 => {
                    Some(swap.annuity() * (sign * (fixed - level)).max(0.0))
                }
                Some(level) => {
                    let kind =
                        if sign * gearing > 0.0 { OptionKind::Call } else { OptionKind::Put };
                    Some(
                        gearing.abs()
                            * model
                                .cap(period..period + 1, (level - fixed) / gearing, kind)
                                .ok()?,
                    )
                }
            };
            let linear = swap.annuity()
                * (fixed + (gearing - 1.0) * swap.rate() - self.funding.strike(period));
            Some(
                linear + beyond(at(&self.coupon.floor), -1.0)? - beyond(at(&self.coupon.cap), 1.0)?,
            )
        })
    }

    fn controls(&self) -> Vec<Trade> {
        let mut controls = vec![
            Trade::new("plain part", self.plain_part()),
            Trade::new("funding", self.funding.clone()),
        ];
        if let Some((Index::Forward, range)) = &self.coupon.range {
            let ends = [range.start, range.end].into_iter().filter(|end| end.is_finite());
            controls.extend(ends.map(|end| {
                Trade::new("digital", crate::DigitalCap::new(Cap::from(self.funding.payer_at(end))))
            }));
        }
        controls
    }
}
