//! A range accrual's index on the dates on which it is simulated, the knots.
//!
//! A knot holds the index in a scaled variable, whose volatility does not depend on the level. That is the rate r
//! itself under normal dynamics, (r + shift)^(1 − β) / (1 − β) under CEV dynamics with the power β, and ln(r + shift)
//! under lognormal ones.

use std::ops::Range;

use lmm_core::path::PathDate;
use lmm_core::today::Scalar;
use lmm_core::{Dynamics, Model, Tenor};

use super::fixing::MIN_GROWTH;
use super::index::{Indices, SwapRate, net_rate};
use super::{Index, Reading};
use crate::events::{Events, Value};
use crate::legs::SwapRateTimes;
use crate::position::{is_clearly_after, is_clearly_before};
use crate::{Error, Real};

/// The least shifted rate whose logarithm or power is taken.
const MIN_SHIFTED_RATE: f64 = 1e-12;

/// The variable in which an index's volatility does not depend on its level.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub dynamics: Dynamics,
    pub shift: f64,
}

impl Scale {
    /// The scaled variable at a rate.
    pub fn of<'a>(self, rate: Value<'a>) -> Value<'a> {
        let logarithm = || (rate + self.shift).max(MIN_SHIFTED_RATE).ln();
        match self.dynamics {
            Dynamics::Normal => rate,
            Dynamics::Cev(power) => (logarithm() * (1.0 - power)).exp() / (1.0 - power),
            _ => logarithm(),
        }
    }

    /// The scaled variable at a rate that is known today.
    pub fn of_known<'a>(self, rate: Scalar<'a>) -> Scalar<'a> {
        self.of(rate.into()).known().unwrap_or(rate)
    }

    /// How far a rate moves for a unit move of the scaled variable, where that variable has this value.
    pub fn level(self, scaled: f64) -> f64 {
        match self.dynamics {
            Dynamics::Normal => 1.0,
            Dynamics::Cev(power) => (scaled * (1.0 - power)).powf(power / (1.0 - power)),
            _ => scaled.exp(),
        }
    }
}

/// The index on one date of the path, in the scaled variable.
#[derive(Clone, Debug)]
pub(super) struct Knot<'a> {
    pub date: PathDate,
    pub source: Source<'a>,
    /// Today's forward of the index.
    pub forward: Scalar<'a>,
    /// The index's move for a unit increment of each of the model's forwards.
    exposures: Vec<f64>,
    /// The index's variance from today to the knot's date.
    pub variance: Scalar<'a>,
    /// What a forward that starts later has drifted by, beyond the index.
    drift: Scalar<'a>,
}

/// What a knot reads off the path.
#[derive(Clone, Debug)]
pub(super) enum Source<'a> {
    Today,
    Forward(usize),
    /// The period's continuous rate, less the convexity that parts it from the overnight rate at its start.
    Overnight {
        period: usize,
        convexity: Scalar<'a>,
    },
    Swaps(Reading<'a>),
}

/// Where a knot lies.
#[derive(Clone, Copy)]
struct Site {
    /// The model's period whose forward stands for the index.
    period: usize,
    date: PathDate,
    /// When the index's own period or swap starts.
    start: f64,
}

/// The index at a site, before it is scaled.
struct Unscaled<'a> {
    source: Source<'a>,
    forward: Scalar<'a>,
    exposures: Vec<f64>,
}

impl Site {
    /// The site for the reset of one of the model's periods. Between the model's dates, the first and last days are
    /// knots themselves, on the forward that fixes next.
    fn new(tenor: &Tenor, period: usize, is_last: bool, days: &Range<f64>) -> Self {
        let on_day = |period: usize, day: f64| Self {
            period,
            date: PathDate::near(tenor, day),
            start: day,
        };
        let reset = tenor.periods()[period].reset();
        if is_clearly_before(reset, days.start) && !is_last {
            return on_day(period + 1, days.start);
        }
        if is_clearly_after(reset, days.end) {
            return on_day(period, days.end);
        }
        // In arrears, a stub's forward can start long after its fixing.
        let start = tenor.periods()[period].start();
        Self {
            period,
            date: PathDate::at(tenor, reset),
            start: if is_clearly_after(start, reset) {
                reset
            } else {
                start
            },
        }
    }

    /// An index of swap rates at this site.
    fn swap_rates<'a>(self, indices: Indices<'a, '_>, index: Index) -> Result<Unscaled<'a>, Error> {
        let times = SwapRateTimes {
            start: self.start,
            fixing: self.date.time(),
        };
        let swaps = index
            .swaps()
            .into_iter()
            .map(|length| indices.swap(length, times, 0.0))
            .collect::<Result<Vec<_>, _>>()?;
        let forward = net_rate(swaps.iter().map(|swap| swap.rate)).unwrap_or(Scalar::ZERO);
        let swaps = swaps
            .into_iter()
            .map(|swap| SwapRate::Unfixed(swap.into()))
            .collect();
        let reading = Reading::Swaps { swaps, delay: 0.0 };
        Ok(Unscaled {
            exposures: reading.exposures(indices.today.model()),
            source: Source::Swaps(reading),
            forward,
        })
    }

    /// The leg's term rate or overnight rate at this site.
    fn floating_rate<'a>(self, indices: Indices<'a, '_>) -> Unscaled<'a> {
        let today = indices.today;
        let model = today.model();
        let period = &model.tenor().periods()[self.period];
        let rate = &model.forwards()[self.period];
        let mut exposures = vec![0.0; model.tenor().periods().len()];
        exposures[self.period] = rate.shifted_rate().powf(model.dynamics().power());
        let is_overnight = period.is_compounded() && indices.leg.index().is_some();
        if !is_overnight {
            return Unscaled {
                source: Source::Forward(self.period),
                forward: today.forward(period),
                exposures,
            };
        }
        exposures[self.period] /= 1.0 + period.accrual() * rate.rate();
        let convexity =
            today.variance(0, &exposures, 0.0..self.date.time()) * (0.5 * period.accrual());
        let forward = continuous_rate(model, self.period, today.forward(period).into());
        Unscaled {
            source: Source::Overnight {
                period: self.period,
                convexity,
            },
            forward: forward.known().unwrap_or(Scalar::ZERO),
            exposures,
        }
    }
}

impl<'a> Knot<'a> {
    /// The knots around some days. Today stands for a date that is past.
    pub fn around(
        indices: Indices<'a, '_>,
        index: Index,
        scale: Scale,
        days: Range<f64>,
    ) -> Result<Vec<Self>, Error> {
        let tenor = indices.today.model().tenor();
        let periods = tenor.periods();
        let last = periods.partition_point(|period| {
            period.reset() <= 0.0 || is_clearly_before(period.reset(), days.end)
        });
        if last == periods.len() {
            return Err(Error::InvalidSchedule(
                "a range reads its index up to its last day, so the model needs one period more than the trade",
            ));
        }
        let mut knots = Vec::new();
        let resets_by_first_day =
            periods[..last].partition_point(|period| period.reset() <= days.start);
        let first = match resets_by_first_day.checked_sub(1) {
            Some(first) if periods[first].reset() > 0.0 => first,
            _ => {
                knots.push(Self::today(indices, index, scale)?);
                periods.partition_point(|period| period.reset() <= 0.0)
            }
        };
        for period in first..=last {
            let site = Site::new(tenor, period, period == last, &days);
            if knots.last().is_some_and(|knot| knot.date >= site.date) {
                continue;
            }
            knots.push(Self::at(indices, index, scale, site)?);
        }
        Ok(knots)
    }

    fn today(indices: Indices<'a, '_>, index: Index, scale: Scale) -> Result<Self, Error> {
        let tenor = indices.today.model().tenor();
        let forward = scale.of_known(indices.daily_forward(index, 0.0)?);
        Ok(Self {
            date: PathDate::at(tenor, 0.0),
            source: Source::Today,
            forward,
            exposures: vec![0.0; tenor.periods().len()],
            variance: Scalar::ZERO,
            drift: Scalar::ZERO,
        })
    }

    fn at(indices: Indices<'a, '_>, index: Index, scale: Scale, site: Site) -> Result<Self, Error> {
        let today = indices.today;
        let period = &today.model().tenor().periods()[site.period];
        let rate = today.model().forwards()[site.period].rate();
        let Unscaled {
            source,
            forward,
            mut exposures,
        } = if index == Index::Forward {
            site.floating_rate(indices)
        } else {
            site.swap_rates(indices, index)?
        };
        let level = (forward.value() + scale.shift)
            .max(MIN_SHIFTED_RATE)
            .powf(scale.dynamics.power());
        for exposure in &mut exposures {
            *exposure /= level;
        }
        let variance = today.variance(0, &exposures, 0.0..site.date.time());
        let lag = if index == Index::Forward {
            period.start() - site.start
        } else {
            0.0
        };
        let drift = variance * (lag * level / (1.0 + period.accrual() * rate));
        Ok(Self {
            date: site.date,
            source,
            forward: scale.of_known(forward),
            exposures,
            variance,
            drift,
        })
    }

    /// The scaled index on the path, or its forward on an earlier date.
    pub fn value(&self, events: &Events<'a>, scale: Scale, as_of: Option<PathDate>) -> Value<'a> {
        let date = as_of.map_or(self.date, |date| date.min(self.date));
        let rate = match &self.source {
            Source::Today => return self.forward.into(),
            &Source::Forward(period) => events.forward(period, date),
            &Source::Overnight { period, convexity } => {
                continuous_rate(events.model(), period, events.forward(period, date)) - convexity
            }
            Source::Swaps(reading) => reading.value(events, Some(date)),
        };
        scale.of(rate) - self.drift
    }

    /// The variance of the change from an earlier knot.
    pub fn variance_since(&self, indices: Indices<'a, '_>, earlier: &Self) -> Scalar<'a> {
        let change: Vec<f64> = self
            .exposures
            .iter()
            .zip(&earlier.exposures)
            .map(|(late, early)| late - early)
            .collect();
        let from = earlier.date.time();
        let to = self.date.time();
        indices.today.variance(0, &change, 0.0..from)
            + indices.today.variance(0, &self.exposures, from..to)
    }
}

/// The continuously compounded rate that matches a simple rate on one of the model's periods.
fn continuous_rate<'a>(model: &Model, period: usize, rate: Value<'a>) -> Value<'a> {
    let accrual = model.tenor().periods()[period].accrual();
    (rate * accrual + 1.0).max(MIN_GROWTH).ln() / accrual
}
