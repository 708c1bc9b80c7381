//! An exotic swap's steps, on dates of its own.

use std::num::NonZeroUsize;
use std::ops::Range;

use lmm_core::{Model, Period};

use super::{Coupon, Index};
use crate::legs::{Claim, ForwardSwap, History, Holding, Rate};
use crate::moment::places_at;
use crate::{Error, ExerciseDate, Leg, LegPeriod, Moment, Observation, Real, Schedule};

/// A swap rate may overrun the horizon by this share of a period, which is how far holidays move dates.
const OVERRUN: f64 = 0.1;

#[derive(Debug)]
pub(super) struct Dated {
    /// One for each step.
    moments: Vec<Moment>,
    /// At each period's start: the coupon's swap rate, and the range's index.
    readings: Vec<[Reading; 2]>,
    /// 1 on each payment date, as it stands when a swap-rate or range coupon is decided.
    pub bonds: Vec<Claim>,
    /// Each with its time, and the first period that it cancels.
    calls: Vec<(Moment, f64, usize)>,
    /// The last date that anything looks at.
    pub curve_end: usize,
    looks_ahead: bool,
    has_swap_rate: bool,
}

#[derive(Debug)]
enum Reading {
    Unused,
    Rate(Rate),
    /// The first swap's rate, less any second's.
    Swaps(ForwardSwap, Option<ForwardSwap>),
}

impl Dated {
    /// The leg must be resolved.
    pub fn new(
        model: &Model,
        leg: &Leg,
        coupon: &Coupon,
        calls: &[ExerciseDate],
        history: History,
    ) -> Result<Self, Error> {
        let (range, swap_rate) = (
            coupon.range.as_ref().map(|range| range.0),
            Some(coupon.index).filter(|&index| index != Index::Forward),
        );
        let (list, is_watched) = (leg.list(), range.or(swap_rate).is_some());
        let last = &list[list.len() - 1].period;
        let next = Period::new(last.end(), 2.0 * last.end() - last.start())
            .with_fixing(last.end() - (last.start() - last.reset()))
            .with_accrual(last.accrual());
        // A fixing is read off the model's next period. Swap rates and bonds move along with it, so that spreads and
        // convexity stay as they are.
        let stand_in = |place: usize| {
            leg.rates().get(place).map_or(leg.rates()[list.len() - 1].end(), |rate| rate.first)
        };
        let (mut moments, mut readings) = (Vec::new(), Vec::new());
        for (place, terms) in list.iter().copied().chain(range.map(|_| next.into())).enumerate() {
            let fixing = leg.rates().get(place).map(|rate| rate.moment);
            let start = moments
                .last()
                .copied()
                .into_iter()
                .fold(Moment::near(model, terms.period.reset()), Moment::max);
            let moment =
                fixing.map_or(start, |fixing| if is_watched { start.min(fixing) } else { fixing });
            let is_needed = history == History::All || !terms.is_paid();
            let read = |index: Option<Index>| {
                index.filter(|_| is_needed).map_or(Ok(Reading::Unused), |index| {
                    Reading::new(model, index, &terms, coupon, moment, stand_in(place))
                })
            };
            readings.push([read(swap_rate.filter(|_| fixing.is_some()))?, read(range)?]);
            moments.extend([moment].into_iter().chain(fixing));
        }
        let bond = |(place, terms): (usize, &LegPeriod)| {
            let decided = moments[2 * place + 1 + usize::from(range.is_some())];
            Claim::new(
                model,
                decided.period,
                [Holding::bond(
                    model,
                    model.tenor().periods()[leg.rates()[place].end() - 1].end(),
                    terms.discount(model),
                )],
            )
        };
        let bonds: Vec<Claim> = list.iter().enumerate().filter(|_| is_watched).map(bond).collect();
        let mut calls: Vec<_> = ExerciseDate::live(calls, list)?
            .into_iter()
            .map(|(date, place)| {
                (Moment::near(model, date.notice).min(moments[2 * place + 1]), date.notice, place)
            })
            .collect();
        calls.sort_by_key(|call| call.0);
        let ends = readings
            .iter()
            .flatten()
            .map(Reading::end)
            .chain(bonds.iter().map(Claim::end))
            .chain(leg.rates().iter().map(Rate::end));
        let looks_ahead =
            is_watched || !calls.is_empty() || leg.rates().iter().any(Rate::looks_ahead);
        Ok(Self {
            curve_end: ends.max().unwrap_or(0),
            moments,
            readings,
            bonds,
            calls,
            looks_ahead,
            has_swap_rate: swap_rate.is_some(),
        })
    }

    pub fn schedule(&self, leg: &Leg) -> Schedule {
        let schedule = Schedule::dated(
            self.moments.iter().copied(),
            leg.list().iter().map(|terms| terms.payment).collect(),
        )
        .exercised_at(self.calls.iter().map(|&(moment, time, _)| (moment, Some(time))));
        if self.looks_ahead { schedule.with_curve_to(self.curve_end) } else { schedule }
    }

    /// Whether a swap rate is read before the moment that uses it.
    pub fn carries_its_index(&self) -> bool {
        self.has_swap_rate && self.moments.chunks_exact(2).any(|pair| pair[0] != pair[1])
    }

    #[inline(always)]
    pub fn steps_at<N: Real>(&self, now: &Observation<N>) -> Range<usize> {
        places_at(&self.moments, now.moment(), |&moment| moment)
    }

    pub fn first_cancelled<N: Real>(&self, now: &Observation<N>) -> usize {
        self.calls[places_at(&self.calls, now.moment(), |call| call.0).start].2
    }

    #[inline(always)]
    pub fn reading<N: Real>(&self, place: usize, which: usize, now: &Observation<N>) -> N {
        match &self.readings[place][which] {
            Reading::Unused => N::from(0.0),
            Reading::Rate(rate) => rate.observe(now).0,
            Reading::Swaps(first, None) => first.rate(now),
            Reading::Swaps(first, Some(second)) => first.rate(now) - second.rate(now),
        }
    }
}

impl Reading {
    fn new(
        model: &Model,
        index: Index,
        terms: &LegPeriod,
        coupon: &Coupon,
        moment: Moment,
        stand_in: usize,
    ) -> Result<Self, Error> {
        let period = &terms.period;
        if period.reset() < 0.0 && (index != Index::Forward || period.is_compounded()) {
            return Err(Error::InvalidSchedule(
                "it has begun, and past swap rates or the past of a compounded range cannot be given",
            ));
        }
        let swap = |periods: NonZeroUsize| {
            let from =
                |origin: f64| swap_from(model, origin, period, periods.get(), coupon, moment);
            let (origin, first) =
                (model.tenor().position(period.start()), stand_in.max(moment.period) as f64);
            let own = from(origin)?;
            Ok::<_, Error>(match from(first) {
                Ok(moved) if (first - origin).abs() < 1.0 && first != origin => {
                    moved.standing_for(model, &own, moment.time(model))
                }
                _ => own,
            })
        };
        Ok(match index {
            Index::Forward if period.is_compounded() => Self::Rate(Rate::new(
                model,
                &Period::new(period.start(), period.end()).with_accrual(terms.index_accrual).into(),
                moment,
            )?),
            Index::Forward => Self::Rate(Rate::new(model, terms, moment)?),
            Index::Cms(periods) => Self::Swaps(swap(periods)?, None),
            Index::CmsSpread(first, second) => Self::Swaps(swap(first)?, Some(swap(second)?)),
        })
    }

    fn end(&self) -> usize {
        match self {
            Self::Unused => 0,
            Self::Rate(rate) => rate.end(),
            Self::Swaps(first, second) => {
                second.iter().fold(first.end(), |end, second| end.max(second.end()))
            }
        }
    }
}

/// The swap from a position among the model's dates, for so many periods, as it stands at the reset of `start`.
fn swap_from(
    model: &Model,
    origin: f64,
    start: &Period,
    count: usize,
    coupon: &Coupon,
    moment: Moment,
) -> Result<ForwardSwap, Error> {
    let periods = model.tenor().periods();
    if origin + count as f64 > periods.len() as f64 + OVERRUN {
        return Err(Error::InvalidSchedule("one of its swap rates runs past the model's horizon"));
    }
    let time = |place: usize| {
        let position = (origin + place.min(count) as f64).min(periods.len() as f64);
        let period = &periods[(position as usize).min(periods.len() - 1)];
        period.end()
            - (period.end() - period.start())
                * ((position as usize).min(periods.len() - 1) as f64 + 1.0 - position)
    };
    let leg = |every: usize, accrual: &dyn Fn(usize, f64) -> f64| {
        let period = |first: usize| {
            Period::new(time(first), time(first.saturating_add(every))).with_accrual(accrual(
                every.min(count - first),
                time(first.saturating_add(every)) - time(first),
            ))
        };
        (0..count)
            .step_by(every)
            .map(|first| (period(first).into(), 1.0))
            .collect::<Vec<(LegPeriod, f64)>>()
    };
    let floating = leg(1, &|_, years| years * start.accrual() / (start.end() - start.start()));
    let fixed = coupon.cms_fixed_leg.map_or(floating.clone(), |(every, accrual)| {
        leg(every.get(), &|periods, _| accrual * periods as f64 / every.get() as f64)
    });
    Ok(ForwardSwap::new(model, &floating, &fixed, moment, start.reset()))
}
