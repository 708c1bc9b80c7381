//! What an option on a swap gives at one exercise.

use std::ops::Range;

use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Tenor};

use super::swap::FixedPeriod;
use crate::period::LiveExercise;
use crate::rates::{Claim, FixedCoupon, Fixing, FloatingCoupon, ForwardSwap, SwapCoupons};
use crate::{Cap, Error, ExerciseDate, LegPeriod, Swap, Trade};

/// The range of starts that takes in every period of a swap.
pub(super) const ALL_STARTS: Range<f64> = f64::NEG_INFINITY..f64::INFINITY;

/// The rest of a swap, from one exercise date on.
pub(super) struct Entry<'a> {
    pub notice: f64,
    pub start: f64,
    pub swap: ForwardSwap<'a>,
    floating: Vec<FloatingPeriod<'a>>,
    pub fixed: Vec<FixedPeriod>,
    /// 1 for the right to pay the fixed rate, and -1 for the right to receive it.
    sign: f64,
}

/// One period of a swap's floating leg.
#[derive(Clone, Copy)]
struct FloatingPeriod<'a> {
    coupon: FloatingCoupon<'a>,
    /// The fixed rate that the payer pays on this period: minus the margin, and minus any convexity.
    rate_against: Scalar<'a>,
}

impl<'a> FloatingPeriod<'a> {
    /// A rate that is averaged, or paid early, counts as a plain one with its convexity as a margin.
    fn new(
        today: &'a Today<'a>,
        swap: &Swap,
        periods: &[LegPeriod],
        period: usize,
    ) -> Result<Self, Error> {
        const INFINITE_VARIANCE: &str = "where a rate's variance is infinite, an option on a swap that fixes in arrears has no exercise value";
        let rate = swap.floating.rate(today, periods, period)?;
        let mean = Fixing::approximate_mean(today, rate)
            .ok_or(Error::InvalidSchedule(INFINITE_VARIANCE))?;
        let convexity = if mean.value() == rate.forward.value() {
            Scalar::ZERO
        } else {
            mean - rate.forward
        };
        Ok(Self {
            coupon: FloatingCoupon {
                rate,
                notional: swap.notional(period),
            },
            rate_against: -convexity - swap.margin(period),
        })
    }
}

impl<'a> Entry<'a> {
    /// The entries that are still to come, in order.
    pub fn all(
        today: &'a Today<'a>,
        swap: &Swap,
        dates: &[ExerciseDate],
    ) -> Result<Vec<Self>, Error> {
        let periods = swap.floating.periods(today.model())?;
        let fixed_leg = swap.fixed_leg(today.model())?;
        let exercises = ExerciseDate::live(dates, &periods)?;
        let earliest = earliest_period(&exercises).unwrap_or(periods.len());
        let floating_leg = (earliest..periods.len())
            .map(|period| FloatingPeriod::new(today, swap, &periods, period))
            .collect::<Result<Vec<_>, Error>>()?;

        let mut entries: Vec<Self> = Vec::new();
        for LiveExercise { date, first_period } in exercises {
            let start = periods[first_period].start;
            let floating = floating_leg[first_period - earliest..].to_vec();
            let fixed: Vec<FixedPeriod> = fixed_leg
                .iter()
                .filter(|period| period.terms.end > start + Tenor::SAME_TIME)
                .map(|period| FixedPeriod {
                    terms: period.terms.rest_from(start, date.stub_accrual),
                    ..*period
                })
                .collect();
            let coupons = coupons(floating.iter(), fixed.iter());
            let previous_date = entries.last().map(|entry| entry.swap.date);
            entries.push(Self {
                notice: date.notice,
                start,
                swap: ForwardSwap::new(today, &coupons, date.notice, previous_date),
                floating,
                fixed,
                sign: swap.kind.sign(),
            });
        }
        Ok(entries)
    }

    fn floating_periods(&self, starts: &Range<f64>) -> impl Iterator<Item = &FloatingPeriod<'a>> {
        self.floating
            .iter()
            .filter(|period| starts.contains(&period.coupon.rate.terms.start))
    }

    fn fixed_periods(&self, starts: &Range<f64>) -> impl Iterator<Item = &FixedPeriod> {
        self.fixed
            .iter()
            .filter(|period| starts.contains(&period.terms.start))
    }

    /// What the payer pays on the periods that start within some times.
    pub fn strikes(&self, today: &'a Today<'a>, starts: &Range<f64>) -> Claim<'a> {
        let mut paid = Claim::new(today, self.swap.date.period());
        for period in self.fixed_periods(starts) {
            paid.add_fixed(&period.terms, (period.notional * period.strike).into());
        }
        for period in self.floating_periods(starts) {
            if !period.rate_against.is(0.0) {
                let coupon = &period.coupon;
                paid.add_fixed(&coupon.rate.terms, period.rate_against * coupon.notional);
            }
        }
        paid
    }

    /// The holder's side of the periods that start within some times.
    pub fn value(&self, today: &'a Today<'a>, starts: Range<f64>) -> Claim<'a> {
        let part = coupons(self.floating_periods(&starts), self.fixed_periods(&starts));
        let floating_leg = self.swap.floating_leg_of(&part);
        let strikes = self.strikes(today, &starts);
        floating_leg.mixed(self.sign.into(), &strikes, (-self.sign).into())
    }
}

/// Some periods of a swap, without their strikes and margins.
fn coupons<'a: 'p, 'p>(
    floating: impl Iterator<Item = &'p FloatingPeriod<'a>>,
    fixed: impl Iterator<Item = &'p FixedPeriod>,
) -> SwapCoupons<'a> {
    let fixed = fixed.map(|period| FixedCoupon {
        terms: period.terms,
        notional: period.notional,
    });
    SwapCoupons {
        floating: floating.map(|period| period.coupon).collect(),
        fixed: fixed.collect(),
    }
}

/// The number of the first period that any of these exercises leads into.
fn earliest_period(exercises: &[LiveExercise]) -> Option<usize> {
    exercises.iter().map(|exercise| exercise.first_period).min()
}

/// Checks an option on a swap, without the cost of its values. `expired` is the error's text if no date is left.
pub(super) fn check(
    model: &Model,
    swap: &Swap,
    dates: &[ExerciseDate],
    expired: &'static str,
) -> Result<(), Error> {
    swap.fixed_leg(model)?;
    let today = Today::new(model);
    let periods = swap.floating.periods(model)?;
    let exercises = ExerciseDate::live(dates, &periods)?;
    let first = earliest_period(&exercises).ok_or(Error::InvalidSchedule(expired))?;
    for period in first..periods.len() {
        swap.floating.rate(&today, &periods, period)?;
    }
    Ok(())
}

/// Controls for an option on a swap.
pub(super) fn controls(swap: &Swap) -> Vec<Trade> {
    vec![
        Trade::new("cap", Cap::from(swap.clone())),
        Trade::new("swap", swap.clone()),
    ]
}

/// The swap that each exercise still to come leads to, with its time of notice.
pub(super) fn deliveries(
    model: &Model,
    swap: &Swap,
    dates: &[ExerciseDate],
) -> Result<Vec<(f64, Trade)>, Error> {
    let periods = swap.floating.periods(model)?;
    let mut deliveries = Vec::new();
    for LiveExercise { date, .. } in ExerciseDate::live(dates, &periods)? {
        let delivered = swap.clone().entered(date, model)?;
        deliveries.push((date.notice, Trade::new("swap", delivered)));
    }
    Ok(deliveries)
}
