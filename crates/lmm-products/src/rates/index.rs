//! The rates that a structured coupon can look at.

use std::num::NonZeroUsize;

use lmm_core::path::PathDate;
use lmm_core::smile::LocalRate;
use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Period};
use lmm_dates::Tenor;

use super::{Fixing, ForwardSwap, date_for};
use crate::events::{Events, Value};
use crate::legs::{FloatingRate, SwapRateTimes};
use crate::position::{HOLIDAYS, date_time};
use crate::{Error, Leg, LegPeriod};

/// A rate that a coupon looks at, as it stands at a period's fixing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Index {
    /// The period's own fixing.
    #[default]
    Forward,
    /// The par rate of the swap over so many of the model's periods, starting with this one.
    Cms(NonZeroUsize),
    /// The first such rate less the second.
    CmsSpread(NonZeroUsize, NonZeroUsize),
    /// For a [dated leg](Leg::dated): the par rate of the convention's swap of this tenor, starting with the period.
    CmsTenor(Tenor),
    /// The first such rate less the second.
    CmsTenorSpread(Tenor, Tenor),
}

/// The length of the swap behind a swap rate.
#[derive(Clone, Copy, Debug)]
pub(super) enum SwapLength {
    Periods(usize),
    Tenor(Tenor),
}

impl Index {
    /// Its swap, and any that is taken off that.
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

/// What defines the indices of one leg.
#[derive(Clone, Copy)]
pub(crate) struct Indices<'a, 'l> {
    pub today: &'a Today<'a>,
    pub leg: &'l Leg,
    /// For swaps on the model's periods: how many of those a fixed period spans, and its accrual.
    pub fixed_leg: Option<(NonZeroUsize, f64)>,
}

/// One observation of an index.
#[derive(Clone, Debug)]
pub(crate) enum Reading<'a> {
    Rate(Box<Fixing<'a>>),
    /// The first swap's rate, less any second's; and the years by which their risk is [delayed](Indices::delay).
    Swaps(Vec<SwapRate<'a>>, f64),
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
            return Fixing::new(self.today, self.leg.rate(self.today, periods, number)?)
                .map(|fixing| Reading::Rate(fixing.into()));
        }
        let SwapRateTimes { start, fixing } = self.leg.swap_rate_times(&periods[number])?;
        let delay = self.delay(index, start, fixing)?;
        let read = |length: SwapLength| match self.past_swap_rate(length, fixing)? {
            Some(rate) => Ok(SwapRate::Known(rate)),
            None => self
                .swap(length, (start, delay), fixing)
                .map(|swap| SwapRate::Unfixed(swap.into())),
        };
        Ok(Reading::Swaps(
            index
                .swaps()
                .into_iter()
                .map(read)
                .collect::<Result<_, Error>>()?,
            delay,
        ))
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

    /// Between the model's dates, a term rate is read off the model's next period. A swap rate and its payment move along with
    /// it by so many years, so that spreads and convexity stay as they are.
    fn delay(&self, index: Index, start: f64, fixing: f64) -> Result<f64, Error> {
        let (model, tenor) = (self.today.model(), self.today.model().tenor());
        let delay = date_time(tenor, date_for(model, fixing, start).period()) - start;
        let is_delayed = delay > HOLIDAYS
            && fixing > 0.0
            && self.reach(index, start)? + delay <= tenor.horizon() + HOLIDAYS;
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

    pub(super) fn swap(
        &self,
        length: SwapLength,
        (start, delay): (f64, f64),
        fixing: f64,
    ) -> Result<ForwardSwap<'a>, Error> {
        let [floating, fixed] = self.swap_legs(length, start)?;
        if floating
            .iter()
            .any(|terms| terms.period.end() > self.today.model().tenor().horizon() + 2.0 * HOLIDAYS)
        {
            return Err(Error::InvalidSchedule(
                "one of its swap rates runs past the model's horizon",
            ));
        }
        let floating: Vec<_> = floating
            .into_iter()
            .map(|terms| (FloatingRate::projected(terms, self.today), 1.0))
            .collect();
        let fixed: Vec<_> = fixed.into_iter().map(|terms| (terms, 1.0)).collect();
        let swap = ForwardSwap::new(self.today, &floating, &fixed, fixing, None);
        Ok(if delay > 0.0 {
            swap.delayed(&floating, &fixed, fixing, delay)
        } else {
            swap
        })
    }

    /// Today's forward of a swap rate.
    pub(super) fn par_rate(&self, length: SwapLength, start: f64) -> Result<Scalar<'a>, Error> {
        let [floating, fixed] = self.swap_legs(length, start)?;
        let coupons: Scalar = floating
            .iter()
            .map(|terms| terms.forward_today(self.today) * terms.annuity(self.today))
            .sum();
        Ok(coupons
            / fixed
                .iter()
                .map(|terms| terms.annuity(self.today))
                .sum::<Scalar>())
    }

    fn swap_legs(&self, length: SwapLength, start: f64) -> Result<[Vec<LegPeriod>; 2], Error> {
        match (length, self.leg.index()) {
            (SwapLength::Tenor(tenor), Some(market)) => market.swap(market.date(start)?, tenor),
            (SwapLength::Tenor(_), None) => Err(Error::InvalidSchedule(
                "a swap rate with a tenor needs a dated leg",
            )),
            (SwapLength::Periods(count), _) => self.on_the_models_periods(start, count),
        }
    }

    fn on_the_models_periods(
        &self,
        start: f64,
        count: usize,
    ) -> Result<[Vec<LegPeriod>; 2], Error> {
        let model = self.today.model();
        let (tenor, origin) = (model.tenor(), model.tenor().position(start));
        // Holidays can move a date by a tenth of a period.
        if origin + count as f64 > tenor.periods().len() as f64 + 0.1 {
            return Err(Error::InvalidSchedule(
                "one of its swap rates runs past the model's horizon",
            ));
        }
        let time = |after: usize| {
            let position = origin + after.min(count) as f64;
            let [early, late] = [0, 1].map(|later| date_time(tenor, position as usize + later));
            early + (late - early) * position.fract()
        };
        let floating = (0..count).map(|first| {
            let own = &tenor.periods()[(origin as usize + first).min(tenor.periods().len() - 1)];
            let years = time(first + 1) - time(first);
            Period::new(time(first), time(first + 1))
                .with_accrual(years * own.accrual() / (own.end() - own.start()))
                .into()
        });
        let fixed = |(every, accrual): (NonZeroUsize, f64)| {
            let period = |first: usize| {
                Period::new(time(first), time(first.saturating_add(every.get()))).with_accrual(
                    accrual * every.get().min(count - first) as f64 / every.get() as f64,
                )
            };
            (0..count)
                .step_by(every.get())
                .map(|first| period(first).into())
                .collect()
        };
        Ok([
            floating.clone().collect(),
            self.fixed_leg.map_or_else(|| floating.collect(), fixed),
        ])
    }

    /// The time at which the longest swap behind an index ends, if it starts at `start`.
    pub fn reach(&self, index: Index, start: f64) -> Result<f64, Error> {
        let end = |length: SwapLength| {
            Ok::<f64, Error>(
                self.swap_legs(length, start)?[0]
                    .last()
                    .map_or(start, |last| last.period.end()),
            )
        };
        index
            .swaps()
            .into_iter()
            .try_fold(start, |latest, length| Ok(end(length)?.max(latest)))
    }
}

impl<'a> Reading<'a> {
    /// The index, or its forward on an earlier date.
    pub fn value(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        match self {
            Self::Rate(fixing) => fixing.value(events, as_of),
            Self::Swaps(swaps, _) => {
                let rates = swaps.iter().map(|swap| swap.value(events, as_of));
                rates
                    .reduce(|first, second| first - second)
                    .unwrap_or(0.0.into())
            }
        }
    }

    /// For swap rates: their difference on today's curve, the same to second order unless they have fixed, and their delay.
    pub fn swap_rates(&self) -> Option<(f64, Option<LocalRate>, f64)> {
        let Self::Swaps(swaps, delay) = self else {
            return None;
        };
        let rate = |swap: &SwapRate| match swap {
            SwapRate::Known(rate) => *rate,
            SwapRate::Unfixed(swap) => swap.rate.value(),
        };
        let local = swaps
            .iter()
            .filter_map(|swap| Some(swap.unfixed()?.local()))
            .reduce(LocalRate::less);
        Some((
            swaps
                .iter()
                .map(rate)
                .reduce(|first, second| first - second)?,
            local,
            *delay,
        ))
    }

    /// Its move for a unit Gaussian increment of each of the model's forwards.
    pub fn exposures(&self, model: &Model) -> Vec<f64> {
        let mut all = vec![0.0; model.forwards().len()];
        let mut add = |sign: f64, (first, exposures): (usize, Vec<f64>)| {
            all[first..]
                .iter_mut()
                .zip(exposures)
                .for_each(|(sum, exposure)| *sum += sign * exposure)
        };
        match self {
            Self::Rate(fixing) => add(1.0, fixing.exposures(model)),
            Self::Swaps(swaps, _) => {
                let live = swaps
                    .iter()
                    .zip([1.0, -1.0])
                    .filter_map(|(swap, sign)| Some((swap.unfixed()?, sign)));
                live.for_each(|(swap, sign)| add(sign, (swap.date.period(), swap.exposures())));
            }
        }
        all
    }

    /// Pays an amount that depends on it, on a period's payment date.
    pub fn pay(&self, events: &Events<'a>, terms: &LegPeriod, amount: Value<'a>) {
        match self {
            Self::Rate(fixing) => fixing.pay(events, amount),
            Self::Swaps(..) if terms.is_paid() => {}
            Self::Swaps(_, delay) => events.pay_in(terms.end + delay, terms.payment, amount),
        }
    }

    /// As [`Fixing::moves_payments`].
    pub fn moves_payments(&self) -> bool {
        match self {
            Self::Rate(fixing) => fixing.moves_payments(),
            Self::Swaps(_, delay) => *delay > 0.0,
        }
    }

    /// When it is known.
    pub fn time(&self) -> f64 {
        match self {
            Self::Rate(fixing) => fixing.date().time(),
            Self::Swaps(swaps, _) => swaps
                .iter()
                .filter_map(|swap| Some(swap.unfixed()?.date.time()))
                .fold(0.0, f64::max),
        }
    }
}
