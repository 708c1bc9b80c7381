//! The rates that a structured coupon can look at.

use std::num::NonZeroUsize;
use std::ops::Sub;

use lmm_core::path::PathDate;
use lmm_core::smile::LocalRate;
use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Period};
use lmm_dates::Tenor;

use super::fixing::Exposures;
use super::{FixedCoupon, Fixing, FloatingCoupon, ForwardSwap, SwapCoupons, date_for};
use crate::events::{Events, Value};
use crate::legs::{FloatingRate, SwapPeriods, SwapRateTimes};
use crate::position::{
    MAX_ADJUSTMENT_IN_PERIODS, date_time, exceeds_date_adjustment, is_roughly_by,
    is_swap_end_past_horizon,
};
use crate::{Error, Leg, LegPeriod};

/// A rate that a coupon looks at, as it stands at a period's fixing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Index {
    /// The period's own fixing.
    #[default]
    Forward,
    /// The par rate of the swap over this number of the model's periods, starting with this one.
    Cms(NonZeroUsize),
    /// The par rate of the swap over the first number of the model's periods, less that over the second.
    CmsSpread(NonZeroUsize, NonZeroUsize),
    /// For a [dated leg](Leg::dated): the par rate of the convention's swap of this tenor, starting with the period.
    CmsTenor(Tenor),
    /// For a [dated leg](Leg::dated): the par rate of the swap of the first tenor, less that of the second.
    CmsTenorSpread(Tenor, Tenor),
}

/// The length of the swap behind a swap rate.
#[derive(Clone, Copy, Debug)]
pub(super) enum SwapLength {
    Periods(usize),
    Tenor(Tenor),
}

impl Index {
    /// The swaps behind the index: none for a forward, one for a swap rate, and two for a spread.
    pub(super) fn swaps(self) -> Vec<SwapLength> {
        match self {
            Self::Forward => Vec::new(),
            Self::Cms(periods) => vec![SwapLength::Periods(periods.get())],
            Self::CmsSpread(first, second) => [first, second]
                .map(|periods| SwapLength::Periods(periods.get()))
                .to_vec(),
            Self::CmsTenor(tenor) => vec![SwapLength::Tenor(tenor)],
            Self::CmsTenorSpread(first, second) => [first, second].map(SwapLength::Tenor).to_vec(),
        }
    }
}

/// The first swap rate of an index less any second, or `None` if the index has no swap rates.
pub(super) fn net_rate<T: Sub<Output = T>>(rates: impl IntoIterator<Item = T>) -> Option<T> {
    rates.into_iter().reduce(|first, second| first - second)
}

/// The fixed leg of the swaps behind a swap rate on the model's periods.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct CmsFixedLeg {
    /// How many of the model's periods one fixed period spans.
    pub periods: NonZeroUsize,
    /// The year fraction of a whole fixed period.
    pub accrual: f64,
}

/// Swap rates as they stand today.
pub(crate) struct SwapRatesToday {
    /// The first rate less any second, on today's curve.
    pub forward: f64,
    /// The index to second order in the forwards, unless it has fixed.
    pub local: Option<LocalRate>,
    /// The years by which their risk is [delayed](Indices::delay).
    pub delay: f64,
}

/// What defines the indices of one leg.
#[derive(Clone, Copy)]
pub(crate) struct Indices<'a, 'l> {
    pub today: &'a Today<'a>,
    pub leg: &'l Leg,
    /// For swaps on the model's periods: their fixed leg, unless it follows those periods too.
    pub fixed_leg: Option<CmsFixedLeg>,
}

/// One observation of an index.
#[derive(Clone, Debug)]
pub(crate) enum Reading<'a> {
    Rate(Box<Fixing<'a>>),
    /// The first swap's rate, less any second's.
    Swaps {
        swaps: Vec<SwapRate<'a>>,
        /// The years by which their risk is [delayed](Indices::delay).
        delay: f64,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum SwapRate<'a> {
    Known(f64),
    Unfixed(Box<ForwardSwap<'a>>),
}

impl<'a> SwapRate<'a> {
    pub(super) fn unfixed(&self) -> Option<&ForwardSwap<'a>> {
        if let Self::Unfixed(swap) = self {
            Some(swap)
        } else {
            None
        }
    }

    pub(super) fn value(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        match self {
            Self::Known(rate) => (*rate).into(),
            Self::Unfixed(swap) => swap.par_rate(events, as_of),
        }
    }
}

impl<'a> Indices<'a, '_> {
    /// An index at the fixing of the period with this number.
    pub fn at_fixing(
        &self,
        index: Index,
        periods: &[LegPeriod],
        number: usize,
    ) -> Result<Reading<'a>, Error> {
        if index == Index::Forward {
            let rate = self.leg.rate(self.today, periods, number)?;
            return Ok(Reading::Rate(Fixing::new(self.today, rate)?.into()));
        }
        let times = self.leg.swap_rate_times(&periods[number])?;
        let delay = self.delay(index, times)?;
        let mut swaps = Vec::new();
        for length in index.swaps() {
            swaps.push(match self.past_swap_rate(length, times.fixing)? {
                Some(rate) => SwapRate::Known(rate),
                None => SwapRate::Unfixed(self.swap(length, times, delay)?.into()),
            });
        }
        Ok(Reading::Swaps { swaps, delay })
    }

    /// When an index is known for a period. The time may be past.
    pub fn fixing_time(&self, index: Index, terms: &LegPeriod) -> Result<f64, Error> {
        if index != Index::Forward {
            return Ok(self.leg.swap_rate_times(terms)?.fixing);
        }
        // A lookback gives an overnight rate a little sooner, but a barrier is still judged at the period's end.
        Ok(if terms.period.is_compounded() {
            terms.end
        } else {
            terms.period.fixing()
        })
    }

    /// The years by which the risk of a swap rate is delayed. Between the model's dates, a term rate is read off the
    /// model's next period. A swap rate and its payment move along with it, so that spreads and convexity stay as they
    /// are.
    fn delay(&self, index: Index, times: SwapRateTimes) -> Result<f64, Error> {
        let SwapRateTimes { start, fixing } = times;
        let model = self.today.model();
        let tenor = model.tenor();
        let delay = date_time(tenor, date_for(model, fixing, start).period()) - start;
        let is_delayed = exceeds_date_adjustment(delay)
            && fixing > 0.0
            && is_roughly_by(self.reach(index, start)? + delay, tenor.horizon());
        Ok(if is_delayed { delay } else { 0.0 })
    }

    /// A swap rate that has fixed by today, or `None` if it is to be projected.
    pub(super) fn past_swap_rate(
        &self,
        length: SwapLength,
        fixing: f64,
    ) -> Result<Option<f64>, Error> {
        match (length, self.leg.index()) {
            (SwapLength::Tenor(tenor), Some(market)) => {
                market.swap_fixing(market.date(fixing)?, tenor)
            }
            _ if fixing < 0.0 => Err(Error::InvalidSchedule(
                "it has begun, and past swap rates need a date and a convention",
            )),
            _ => Ok(None),
        }
    }

    /// The swap behind a swap rate that is still to fix, with its risk delayed by `delay` years.
    pub(super) fn swap(
        &self,
        length: SwapLength,
        times: SwapRateTimes,
        delay: f64,
    ) -> Result<ForwardSwap<'a>, Error> {
        let SwapPeriods { floating, fixed } = self.swap_legs(length, times.start)?;
        let tenor = self.today.model().tenor();
        if floating
            .iter()
            .any(|terms| is_swap_end_past_horizon(tenor, terms.period.end()))
        {
            return Err(Error::InvalidSchedule(
                "one of its swap rates runs past the model's horizon",
            ));
        }
        let floating = floating.into_iter().map(|terms| FloatingCoupon {
            rate: FloatingRate::projected(terms, self.today),
            notional: 1.0,
        });
        let fixed = fixed.into_iter().map(|terms| FixedCoupon {
            terms,
            notional: 1.0,
        });
        let coupons = SwapCoupons {
            floating: floating.collect(),
            fixed: fixed.collect(),
        };
        let swap = ForwardSwap::new(self.today, &coupons, times.fixing, None);
        if delay > 0.0 {
            Ok(swap.delayed(&coupons, times.fixing, delay))
        } else {
            Ok(swap)
        }
    }

    /// Today's forward of a swap rate.
    fn par_rate(&self, length: SwapLength, start: f64) -> Result<Scalar<'a>, Error> {
        let SwapPeriods { floating, fixed } = self.swap_legs(length, start)?;
        let floating_leg: Scalar = floating
            .iter()
            .map(|terms| terms.forward_today(self.today) * terms.annuity(self.today))
            .sum();
        let annuity: Scalar = fixed.iter().map(|terms| terms.annuity(self.today)).sum();
        Ok(floating_leg / annuity)
    }

    /// Today's forward of the index that fixes at a time, which need not be the fixing of one of the leg's periods.
    pub(super) fn daily_forward(&self, index: Index, time: f64) -> Result<Scalar<'a>, Error> {
        let period = self.index_period(index, time)?;
        let swap_rates = index
            .swaps()
            .into_iter()
            .map(|length| self.par_rate(length, period.start()))
            .collect::<Result<Vec<_>, _>>()?;
        match net_rate(swap_rates) {
            Some(rate) => Ok(rate),
            None => Ok(self.today.interest(period.start(), period.end()) / period.accrual()),
        }
    }

    /// The period of the floating rate that fixes at a time. The swap behind a swap rate starts when this period does.
    fn index_period(&self, index: Index, time: f64) -> Result<Period, Error> {
        let Some(market) = self.leg.index() else {
            let length = self.today.model().period_length();
            return Ok(Period::new(time, time + length).with_accrual(length));
        };
        let convention = market.convention();
        let fixing = market.date(time)?;
        let (start, end) = if convention.is_compounded && index == Index::Forward {
            (fixing, convention.index_calendar.advance(fixing, 1)?)
        } else {
            let spot = convention.spot(fixing)?;
            let end = convention.adjust(convention.index_period.after(spot, 1)?)?;
            (spot, end)
        };
        let accrual = convention.index_day_count.between(start, end);
        Ok(Period::new(market.time(start), market.time(end)).with_accrual(accrual))
    }

    fn swap_legs(&self, length: SwapLength, start: f64) -> Result<SwapPeriods, Error> {
        match (length, self.leg.index()) {
            (SwapLength::Tenor(tenor), Some(market)) => market.swap(market.date(start)?, tenor),
            (SwapLength::Tenor(_), None) => Err(Error::InvalidSchedule(
                "a swap rate with a tenor needs a dated leg",
            )),
            (SwapLength::Periods(count), _) => self.on_the_models_periods(start, count),
        }
    }

    /// The legs of the swap over `count` of the model's periods. If it starts between two of the model's dates, each of
    /// its later dates lies the same share of the way between two.
    fn on_the_models_periods(&self, start: f64, count: usize) -> Result<SwapPeriods, Error> {
        let tenor = self.today.model().tenor();
        let periods = tenor.periods();
        let origin = tenor.position(start);
        if origin + count as f64 > periods.len() as f64 + MAX_ADJUSTMENT_IN_PERIODS {
            return Err(Error::InvalidSchedule(
                "one of its swap rates runs past the model's horizon",
            ));
        }
        let time_after = |elapsed_periods: usize| {
            let position = origin + elapsed_periods.min(count) as f64;
            let early = date_time(tenor, position as usize);
            let late = date_time(tenor, position as usize + 1);
            early + (late - early) * position.fract()
        };
        let floating_period = |number: usize| {
            let model_period = &periods[(origin as usize + number).min(periods.len() - 1)];
            let start = time_after(number);
            let end = time_after(number + 1);
            let accrual = (end - start) * model_period.accrual()
                / (model_period.end() - model_period.start());
            LegPeriod::from(Period::new(start, end).with_accrual(accrual))
        };
        let floating: Vec<LegPeriod> = (0..count).map(floating_period).collect();
        let Some(fixed_leg) = self.fixed_leg else {
            return Ok(SwapPeriods {
                fixed: floating.clone(),
                floating,
            });
        };
        let step = fixed_leg.periods.get();
        let fixed_period = |first: usize| {
            let period = Period::new(time_after(first), time_after(first.saturating_add(step)));
            let accrual = fixed_leg.accrual * step.min(count - first) as f64 / step as f64;
            LegPeriod::from(period.with_accrual(accrual))
        };
        let fixed = (0..count).step_by(step).map(fixed_period).collect();
        Ok(SwapPeriods { floating, fixed })
    }

    /// The time at which the longest swap behind an index ends, if it starts at `start`.
    pub fn reach(&self, index: Index, start: f64) -> Result<f64, Error> {
        let mut latest = start;
        for length in index.swaps() {
            let floating = self.swap_legs(length, start)?.floating;
            let end = floating.last().map_or(start, |last| last.period.end());
            latest = end.max(latest);
        }
        Ok(latest)
    }
}

impl<'a> Reading<'a> {
    /// The index, or its forward on an earlier date.
    pub fn value(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        match self {
            Self::Rate(fixing) => fixing.value(events, as_of),
            Self::Swaps { swaps, .. } => {
                let rates = swaps.iter().map(|swap| swap.value(events, as_of));
                net_rate(rates).unwrap_or(0.0.into())
            }
        }
    }

    /// The reading's swap rates as they stand today, or `None` if it is not of swap rates.
    pub fn swap_rates(&self) -> Option<SwapRatesToday> {
        let Self::Swaps { swaps, delay } = self else {
            return None;
        };
        let local = swaps
            .iter()
            .filter_map(SwapRate::unfixed)
            .map(ForwardSwap::local)
            .reduce(LocalRate::less);
        let rates = swaps.iter().map(|swap| match swap {
            SwapRate::Known(rate) => *rate,
            SwapRate::Unfixed(swap) => swap.rate.value(),
        });
        Some(SwapRatesToday {
            forward: net_rate(rates)?,
            local,
            delay: *delay,
        })
    }

    /// Its move for a unit Gaussian increment of each of the model's forwards.
    pub fn exposures(&self, model: &Model) -> Vec<f64> {
        let mut total = vec![0.0; model.forwards().len()];
        let mut add = |sign: f64, exposures: Exposures| {
            for (sum, exposure) in total[exposures.first..].iter_mut().zip(exposures.moves) {
                *sum += sign * exposure;
            }
        };
        match self {
            Self::Rate(fixing) => add(1.0, fixing.exposures(model)),
            Self::Swaps { swaps, .. } => {
                for (rate, sign) in swaps.iter().zip([1.0, -1.0]) {
                    if let Some(swap) = rate.unfixed() {
                        let exposures = Exposures {
                            first: swap.date.period(),
                            moves: swap.exposures(),
                        };
                        add(sign, exposures);
                    }
                }
            }
        }
        total
    }

    /// Pays an amount that depends on it, on a period's payment date.
    pub fn pay(&self, events: &Events<'a>, terms: &LegPeriod, amount: Value<'a>) {
        match self {
            Self::Rate(fixing) => fixing.pay(events, amount),
            Self::Swaps { .. } if terms.is_paid() => {}
            Self::Swaps { delay, .. } => events.pay_in(terms.end + delay, terms.payment, amount),
        }
    }

    /// Whether [`Reading::pay`] gives an amount the risk of another date than its own.
    pub fn moves_payments(&self) -> bool {
        match self {
            Self::Rate(fixing) => fixing.moves_payments(),
            Self::Swaps { delay, .. } => *delay > 0.0,
        }
    }

    /// When it is known.
    pub fn time(&self) -> f64 {
        match self {
            Self::Rate(fixing) => fixing.date().time(),
            Self::Swaps { swaps, .. } => swaps
                .iter()
                .filter_map(SwapRate::unfixed)
                .map(|swap| swap.date.time())
                .fold(0.0, f64::max),
        }
    }
}
