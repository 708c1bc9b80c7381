//! The share of a period's days on which an index lies in a range.
//!
//! The index is simulated only on the model's dates and at the period's ends, the knots. Between two knots it is a Brownian bridge, in the
//! variable in which its volatility is constant. So each day counts by its chance of being in range, given the knots.
//! With D the change from one knot to the next, a day at the share u of the way has the variance u (1 - u) Var D, which
//! gives it the right variance in all.

use std::ops::Range;

use lmm_core::path::PathDate;
use lmm_core::today::Scalar;
use lmm_core::{Dynamics, Model};

use super::index::{Indices, SwapRate};
use super::{Index, Reading};
use crate::events::{Events, Value};
use crate::position::HOLIDAYS;
use crate::{Error, LegPeriod, Real};

/// Days are counted together over this share of the time until them, and this many years at most.
const GROUP_SHARE: f64 = 0.125;
const LONGEST_GROUP: f64 = 1.0 / 12.0;
/// Nor may their forwards differ by more than this share of the index's standard deviation.
const GROUP_SPREAD: f64 = 0.3;
/// A swap rate's forward takes long to find, so it is found for one day in so many. Holidays move it by a basis point or two
/// from day to day, which matters only until the rate has this standard deviation.
const SWAP_RATE_STRIDE: usize = 10;
const SMOOTH_DEVIATION: f64 = 0.002;

/// The days of one period.
#[derive(Clone, Debug)]
pub(crate) struct RangeCount<'a> {
    scale: Scale,
    bounds: [f64; 2],
    /// The share of the days that are known to be in range.
    known: f64,
    knots: Vec<Knot<'a>>,
    groups: Vec<Group<'a>>,
}

/// The variable in which an index's volatility does not depend on its level.
#[derive(Clone, Copy, Debug)]
struct Scale {
    dynamics: Dynamics,
    shift: f64,
}

/// The index on one of the model's dates.
#[derive(Clone, Debug)]
struct Knot<'a> {
    date: PathDate,
    source: Source<'a>,
    /// In the scaled variable: today's forward, and the move for a unit increment of each of the model's forwards.
    forward: Scalar<'a>,
    exposures: Vec<f64>,
    variance: Scalar<'a>,
    /// What a forward that starts later has drifted by, beyond the index.
    drift: Scalar<'a>,
}

#[derive(Clone, Debug)]
enum Source<'a> {
    Today,
    Forward(usize),
    /// The period's continuous rate, less the convexity that parts it from the overnight rate at its start.
    Overnight(usize, Scalar<'a>),
    Swaps(Reading<'a>),
}

/// Some days in a row, between two knots or after the last.
#[derive(Clone, Debug)]
struct Group<'a> {
    share: f64,
    /// The later knot, and its weight.
    knot: usize,
    late: f64,
    /// What their mean forward has beyond the knots' mix.
    offset: Scalar<'a>,
    deviation: Scalar<'a>,
}

/// One fixing, with the share of the period's days that it counts for.
#[derive(Clone, Copy)]
struct Day<'a> {
    time: f64,
    share: f64,
    forward: Scalar<'a>,
}

impl Scale {
    fn of<'a>(self, rate: Value<'a>) -> Value<'a> {
        let logarithm = || (rate + self.shift).max(1e-12).ln();
        match self.dynamics {
            Dynamics::Normal => rate,
            Dynamics::Cev(power) => (logarithm() * (1.0 - power)).exp() / (1.0 - power),
            _ => logarithm(),
        }
    }

    /// How far a rate moves for a unit move of the scaled variable, where that variable has this value.
    fn level(self, scaled: f64) -> f64 {
        match self.dynamics {
            Dynamics::Normal => 1.0,
            Dynamics::Cev(power) => (scaled * (1.0 - power)).powf(power / (1.0 - power)),
            _ => scaled.exp(),
        }
    }

    fn of_known<'a>(self, rate: Scalar<'a>) -> Scalar<'a> {
        self.of(rate.into()).known().unwrap_or(rate)
    }
}

impl<'a> RangeCount<'a> {
    pub fn new(
        indices: Indices<'a, '_>,
        index: Index,
        range: &Range<f64>,
        terms: &LegPeriod,
    ) -> Result<Self, Error> {
        let model = indices.today.model();
        let own = (model.tenor().position(terms.end) as usize).min(model.forwards().len() - 1);
        // A spread has no floor, and no scale of its own.
        let dynamics = if index.swaps().len() > 1 {
            Dynamics::Normal
        } else {
            model.dynamics()
        };
        let scale = Scale {
            dynamics,
            shift: model.forwards()[own].shift(),
        };
        let mut count = Self {
            scale,
            bounds: [range.start, range.end],
            known: 0.0,
            knots: Vec::new(),
            groups: Vec::new(),
        };
        let mut unknown = Vec::new();
        for (time, share) in fixing_times(indices, terms)? {
            match known_rate(indices, index, time)? {
                Some(rate) => {
                    count.known += share * f64::from((range.start..=range.end).contains(&rate))
                }
                None => unknown.push((time, share)),
            }
        }
        if let (Some(first), Some(last)) = (unknown.first(), unknown.last()) {
            let lag = (terms.end - last.0 - HOLIDAYS).max(0.0);
            count.knots = knots(indices, index, scale, first.0..terms.end - lag)?;
            // Days that all fix today have one knot.
            count.knots.extend(
                count
                    .knots
                    .last()
                    .filter(|_| count.knots.len() == 1)
                    .cloned(),
            );
            let is_smooth =
                index != Index::Forward && count.deviation_at(first.0) > SMOOTH_DEVIATION;
            let stride = if is_smooth { SWAP_RATE_STRIDE } else { 1 };
            let days = with_forwards(indices, index, scale, &unknown, stride)?;
            count.groups = count.grouped(indices, &days);
        }
        Ok(count)
    }

    /// The time at which the last rate that a range looks at ends.
    pub fn reach(indices: Indices<'a, '_>, index: Index, last: &LegPeriod) -> Result<f64, Error> {
        let length = indices.today.model().period_length();
        let of_index = if index == Index::Forward {
            last.end + length.min(last.end - last.start)
        } else {
            indices.reach(index, last.end)?
        };
        // After a long stub, a rate in arrears is laid on a period that fixes before the range's last days.
        let is_in_arrears = last.period.start() > last.start;
        let horizon = indices.today.model().tenor().horizon();
        let after_arrears = if is_in_arrears {
            (last.period.end() + length).min(horizon)
        } else {
            0.0
        };
        Ok(of_index.max(after_arrears))
    }

    /// About how far the index may move by a time before the last knot.
    fn deviation_at(&self, time: f64) -> f64 {
        let last = &self.knots[self.knots.len() - 1];
        let variance = last.variance.value() * time.max(0.0) / last.date.time().max(1e-9);
        variance.sqrt() * self.scale.level(last.forward.value())
    }

    fn grouped(&self, indices: Indices<'a, '_>, mut days: &[Day<'a>]) -> Vec<Group<'a>> {
        let changes: Vec<Scalar> = self
            .knots
            .windows(2)
            .map(|pair| pair[1].variance_since(indices, &pair[0]))
            .collect();
        let mut groups = Vec::new();
        while let [first, ..] = days {
            let knot = self
                .knots
                .partition_point(|knot| knot.date.time() < first.time)
                .clamp(1, self.knots.len() - 1);
            let (early, late) = (&self.knots[knot - 1], &self.knots[knot]);
            let length = (late.date.time() - early.date.time()).max(HOLIDAYS / 10.0);
            let deviation =
                (late.variance.value() * first.time.max(0.0) / late.date.time().max(1e-9)).sqrt();
            let belongs = |day: &&Day| {
                day.time - first.time <= (GROUP_SHARE * first.time).min(LONGEST_GROUP)
                    && (day.time <= late.date.time()) == (first.time <= late.date.time())
                    && (day.forward.value() - first.forward.value()).abs()
                        <= GROUP_SPREAD * deviation
            };
            let (group, rest) = days.split_at(days.iter().take_while(belongs).count().max(1));
            let share: f64 = group.iter().map(|day| day.share).sum();
            let mean = |value: &dyn Fn(&Day<'a>) -> Scalar<'a>| {
                group
                    .iter()
                    .map(|day| value(day) * (day.share / share))
                    .sum::<Scalar>()
            };
            let way =
                ((mean(&|day| day.time.into()).value() - early.date.time()) / length).max(0.0);
            let forward = mean(&|day| day.forward);
            let weight = way.min(1.0);
            let bridge = changes[knot - 1]
                * if way > 1.0 {
                    way - 1.0
                } else {
                    way * (1.0 - way)
                };
            let variance = bridge + mean(&|day| (day.forward - forward) * (day.forward - forward));
            let offset = forward - early.forward * (1.0 - weight) - late.forward * weight;
            groups.push(Group {
                share,
                knot,
                late: weight,
                offset,
                deviation: variance.max(1e-24).powf(0.5),
            });
            days = rest;
        }
        groups
    }

    /// The share of the days in range. As of an earlier date, it is a quick estimate of that share's mean.
    pub fn share(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        if let Some((date, first)) = as_of
            .zip(self.knots.first())
            .filter(|(date, first)| date.time() <= first.date.time() + HOLIDAYS)
        {
            return self.estimate(events, date, first);
        }
        let values: Vec<Value> = self
            .knots
            .iter()
            .map(|knot| knot.value(events, self.scale, as_of))
            .collect();
        let chance = |group: &Group<'a>| {
            let mix = values[group.knot - 1] * (1.0 - group.late) + values[group.knot] * group.late;
            self.chance(
                mix + group.offset,
                self.level(events, group.knot, as_of)
                    * self.volatility(events, group.knot, as_of)
                    * group.deviation,
            ) * group.share
        };
        self.groups.iter().map(chance).sum::<Value>() + self.known
    }

    /// The root of the stochastic variance in the bridge to a knot. The later knot's weight in the mix already gives a day
    /// all that it should have of the later variance, so this is the earlier one.
    fn volatility(&self, events: &Events<'a>, knot: usize, as_of: Option<PathDate>) -> Value<'a> {
        let early = self.knots[knot - 1].date;
        events
            .volatility_multiplier(as_of.map_or(early, |date| date.min(early)))
            .max(0.03)
    }

    /// All the days as one, in the middle of the period.
    fn estimate(&self, events: &Events<'a>, date: PathDate, first: &Knot<'a>) -> Value<'a> {
        let last = &self.knots[self.knots.len() - 1];
        let mix = (first.value(events, self.scale, Some(date))
            + last.value(events, self.scale, Some(date)))
            * 0.5;
        let to_run = (0.4 * last.date.time() + 0.6 * first.date.time() - date.time()).max(0.0);
        let deviation = (last.variance.value() * to_run / last.date.time())
            .sqrt()
            .max(1e-12);
        self.chance(mix, deviation.into()) * (1.0 - self.known) + self.known
    }

    /// A spread moves with the level of its first swap rate. This is that level over today's.
    fn level(&self, events: &Events<'a>, knot: usize, as_of: Option<PathDate>) -> Value<'a> {
        let power = events.model().dynamics().power();
        let Source::Swaps(Reading::Swaps(swaps, _)) = &self.knots[knot].source else {
            return 1.0.into();
        };
        match swaps[0]
            .unfixed()
            .filter(|_| swaps.len() > 1 && power > 0.0)
        {
            Some(swap) => {
                let ratio = ((swap.par_rate(events, as_of) + swap.shift())
                    / (swap.rate + swap.shift()))
                .max(1e-6);
                if power == 1.0 {
                    ratio
                } else {
                    (ratio.ln() * power).exp()
                }
            }
            None => 1.0.into(),
        }
    }

    fn chance(&self, mean: Value<'a>, deviation: Value<'a>) -> Value<'a> {
        let below = |bound: f64| match bound {
            f64::INFINITY => 1.0.into(),
            _ if bound == f64::NEG_INFINITY
                || self.scale.dynamics != Dynamics::Normal && bound + self.scale.shift <= 0.0 =>
            {
                0.0.into()
            }
            _ => ((self.scale.of(bound.into()) - mean) / deviation).normal_cdf(),
        };
        let [low, high]: [Value; 2] = self.bounds.map(below);
        high - low
    }
}

impl<'a> Knot<'a> {
    fn value(&self, events: &Events<'a>, scale: Scale, as_of: Option<PathDate>) -> Value<'a> {
        let date = as_of.map_or(self.date, |date| date.min(self.date));
        scale.of(match &self.source {
            Source::Today => return self.forward.into(),
            &Source::Forward(period) => events.forward(period, date),
            &Source::Overnight(period, convexity) => {
                continuous(events.model(), period, events.forward(period, date)) - convexity
            }
            Source::Swaps(reading) => reading.value(events, Some(date)),
        }) - self.drift
    }

    /// The variance of the change from an earlier knot.
    fn variance_since(&self, indices: Indices<'a, '_>, earlier: &Self) -> Scalar<'a> {
        let change: Vec<f64> = self
            .exposures
            .iter()
            .zip(&earlier.exposures)
            .map(|(late, early)| late - early)
            .collect();
        let (from, to) = (earlier.date.time(), self.date.time());
        indices.today.variance(0, &change, 0.0..from)
            + indices.today.variance(0, &self.exposures, from..to)
    }
}

fn continuous<'a>(model: &Model, period: usize, rate: Value<'a>) -> Value<'a> {
    let accrual = model.tenor().periods()[period].accrual();
    (rate * accrual + 1.0).max(1e-9).ln() / accrual
}

/// The time of each fixing that counts for a period, with the share of its calendar days that take it.
fn fixing_times(indices: Indices, terms: &LegPeriod) -> Result<Vec<(f64, f64)>, Error> {
    let days = ((terms.end - terms.start) * 365.0).round().max(1.0);
    let mut fixings: Vec<(f64, f64)> = Vec::new();
    for day in 0..days as u32 {
        let day = terms.start + (terms.end - terms.start) * f64::from(day) / days;
        let time = indices.leg.range_fixing(terms, day)?;
        match fixings.last_mut().filter(|last| last.0 == time) {
            Some(last) => last.1 += days.recip(),
            None => fixings.push((time, days.recip())),
        }
    }
    Ok(fixings)
}

fn known_rate(indices: Indices, index: Index, time: f64) -> Result<Option<f64>, Error> {
    match indices.leg.index() {
        _ if time > 0.0 => Ok(None),
        _ if index != Index::Forward => {
            let rates: Option<Vec<f64>> = index
                .swaps()
                .into_iter()
                .map(|length| indices.past_swap_rate(length, time))
                .collect::<Result<_, _>>()?;
            Ok(rates.and_then(|rates| rates.into_iter().reduce(|first, second| first - second)))
        }
        Some(market) => market.fixing(market.date(time)?),
        None if time < 0.0 => Err(Error::InvalidSchedule(
            "it has begun, and the past of a range needs a date and a convention",
        )),
        None => Ok(None),
    }
}

/// Today's forward of the index that fixes at a time.
fn forward<'a>(indices: Indices<'a, '_>, index: Index, time: f64) -> Result<Scalar<'a>, Error> {
    let today = indices.today;
    let (start, end, accrual) = match indices.leg.index() {
        None => (
            time,
            time + today.model().period_length(),
            today.model().period_length(),
        ),
        Some(market) => {
            let (convention, fixing) = (market.convention(), market.date(time)?);
            let is_overnight = convention.is_compounded && index == Index::Forward;
            let start = if is_overnight {
                fixing
            } else {
                convention.spot(fixing)?
            };
            let end = if is_overnight {
                convention.index_calendar.advance(start, 1)?
            } else {
                convention.adjust(convention.index_period.after(start, 1)?)?
            };
            (
                market.time(start),
                market.time(end),
                convention.index_day_count.between(start, end),
            )
        }
    };
    let swaps = index
        .swaps()
        .into_iter()
        .map(|length| indices.par_rate(length, start))
        .collect::<Result<Vec<_>, _>>()?;
    Ok(swaps
        .into_iter()
        .reduce(|first, second| first - second)
        .unwrap_or_else(|| today.interest(start, end) / accrual))
}

/// The fixings with their forwards. Only one forward in each `stride` is exact, and the rest are interpolated.
fn with_forwards<'a>(
    indices: Indices<'a, '_>,
    index: Index,
    scale: Scale,
    fixings: &[(f64, f64)],
    stride: usize,
) -> Result<Vec<Day<'a>>, Error> {
    let sampled = fixings.iter().step_by(stride).chain(
        fixings
            .last()
            .filter(|_| !(fixings.len() - 1).is_multiple_of(stride)),
    );
    let times: Vec<f64> = sampled.map(|fixing| fixing.0).collect();
    let forwards = times
        .iter()
        .map(|&time| Ok(scale.of_known(forward(indices, index, time)?)))
        .collect::<Result<Vec<_>, Error>>()?;
    let day = |&(time, share): &(f64, f64)| {
        let forward = lmm_math::neighbours(&times, time)
            .into_iter()
            .map(|(sample, weight)| forwards[sample] * weight)
            .sum();
        Day {
            time,
            share,
            forward,
        }
    };
    Ok(fixings.iter().map(day).collect())
}

/// The knots around some days. Today stands for a date that is past.
fn knots<'a>(
    indices: Indices<'a, '_>,
    index: Index,
    scale: Scale,
    days: Range<f64>,
) -> Result<Vec<Knot<'a>>, Error> {
    let (today, model) = (indices.today, indices.today.model());
    let periods = model.tenor().periods();
    let last = periods
        .partition_point(|period| period.reset() <= 0.0 || period.reset() < days.end - HOLIDAYS);
    if last == periods.len() {
        return Err(Error::InvalidSchedule(
            "a range reads its index up to its last day, so the model needs one period more than the trade",
        ));
    }
    let first = periods[..last]
        .partition_point(|period| period.reset() <= days.start)
        .checked_sub(1)
        .filter(|&first| periods[first].reset() > 0.0);
    let mut knots = Vec::new();
    if first.is_none() {
        let forward = scale.of_known(forward(indices, index, 0.0)?);
        knots.push(Knot {
            date: PathDate::at(model.tenor(), 0.0),
            source: Source::Today,
            forward,
            exposures: vec![0.0; periods.len()],
            variance: Scalar::ZERO,
            drift: Scalar::ZERO,
        });
    }
    let own_knots =
        (first.unwrap_or_else(|| periods.partition_point(|period| period.reset() <= 0.0))..=last)
            .map(|own| {
                // Between the model's dates, the first and last days are knots themselves, on the forward that fixes next.
                let (own, time) = match periods[own].reset() {
                    reset if reset < days.start - HOLIDAYS && own < last => (own + 1, days.start),
                    reset if reset > days.end + HOLIDAYS => (own, days.end),
                    // In arrears, a stub's forward can start long after its fixing.
                    reset if periods[own].start() > reset + HOLIDAYS => {
                        return (own, PathDate::at(model.tenor(), reset), reset);
                    }
                    reset => {
                        return (
                            own,
                            PathDate::at(model.tenor(), reset),
                            periods[own].start(),
                        );
                    }
                };
                (own, PathDate::near(model.tenor(), time), time)
            });
    for (own, date, start) in own_knots {
        if knots.last().is_some_and(|knot: &Knot| knot.date >= date) {
            continue;
        }
        let (period, rate) = (&periods[own], &model.forwards()[own]);
        let mut exposures = vec![0.0; periods.len()];
        exposures[own] = rate.shifted_rate().powf(model.dynamics().power());
        let (source, forward) = if index != Index::Forward {
            let swaps = index
                .swaps()
                .into_iter()
                .map(|length| indices.swap(length, (start, 0.0), date.time()))
                .collect::<Result<Vec<_>, _>>()?;
            let forward = swaps
                .iter()
                .map(|swap| swap.rate)
                .reduce(|first, second| first - second)
                .unwrap_or(Scalar::ZERO);
            let reading = Reading::Swaps(
                swaps
                    .into_iter()
                    .map(|swap| SwapRate::Unfixed(swap.into()))
                    .collect(),
                0.0,
            );
            exposures = reading.exposures(model);
            (Source::Swaps(reading), forward)
        } else if period.is_compounded() && indices.leg.index().is_some() {
            exposures[own] /= 1.0 + period.accrual() * rate.rate();
            let convexity =
                today.variance(0, &exposures, 0.0..date.time()) * (0.5 * period.accrual());
            (
                Source::Overnight(own, convexity),
                continuous(model, own, today.forward(period).into())
                    .known()
                    .unwrap_or(Scalar::ZERO),
            )
        } else {
            (Source::Forward(own), today.forward(period))
        };
        let level = (forward.value() + scale.shift)
            .max(1e-12)
            .powf(scale.dynamics.power());
        exposures.iter_mut().for_each(|exposure| *exposure /= level);
        let variance = today.variance(0, &exposures, 0.0..date.time());
        let lag = if index == Index::Forward {
            period.start() - start
        } else {
            0.0
        };
        knots.push(Knot {
            drift: variance * (lag * level / (1.0 + period.accrual() * rate.rate())),
            date,
            source,
            forward: scale.of_known(forward),
            exposures,
            variance,
        });
    }
    Ok(knots)
}
