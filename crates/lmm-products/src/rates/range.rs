//! The share of a period's days on which an index lies in a range.
//!
//! The index is simulated only on the model's dates and at the period's ends, the knots. Between two knots it is a
//! Brownian bridge, in the variable in which its volatility is constant. So each day counts by its chance of being in
//! range, given the knots. With D the change from one knot to the next, a day at the share u of the way has the
//! variance u (1 - u) Var D, which gives it the right variance in all.

use std::ops::Range;

use lmm_core::Dynamics;
use lmm_core::path::PathDate;
use lmm_core::today::Scalar;

use super::index::{Indices, net_rate};
use super::knot::{Knot, Scale, Source};
use super::{Index, Reading};
use crate::events::{Events, Value};
use crate::position::{MAX_DATE_ADJUSTMENT, is_roughly_by};
use crate::{Error, LegPeriod, Real};

/// Days are counted together over this share of the time until them.
const GROUP_SHARE: f64 = 0.125;
/// The most years over which days are counted together.
const LONGEST_GROUP: f64 = 1.0 / 12.0;
/// The forwards of days that are counted together differ by at most this share of the index's standard deviation.
const GROUP_SPREAD: f64 = 0.3;
/// A swap rate's forward takes long to find, so it is found only once in this many fixings, and interpolated between.
const SWAP_RATE_STRIDE: usize = 10;
/// Holidays move a swap rate's forward by a basis point or two from day to day. That matters, and rules out
/// interpolation, until the rate has this standard deviation.
const SMOOTH_DEVIATION: f64 = 0.002;

// These floors keep divisors, and the arguments of roots and logarithms, away from zero.
const MIN_BRIDGE_YEARS: f64 = MAX_DATE_ADJUSTMENT / 10.0;
const MIN_KNOT_TIME: f64 = 1e-9;
const MIN_VARIANCE: f64 = 1e-24;
const MIN_DEVIATION: f64 = 1e-12;
const MIN_VOLATILITY_MULTIPLIER: f64 = 0.03;
const MIN_LEVEL_RATIO: f64 = 1e-6;

/// A quick estimate gives the days the variance of a time between the first knot and the last, with these weights.
const ESTIMATE_FIRST_WEIGHT: f64 = 0.6;
const ESTIMATE_LAST_WEIGHT: f64 = 0.4;

/// The days of one period.
#[derive(Clone, Debug)]
pub(crate) struct RangeCount<'a> {
    scale: Scale,
    low: f64,
    high: f64,
    /// The share of the days that are known to be in range.
    known: f64,
    knots: Vec<Knot<'a>>,
    groups: Vec<Group<'a>>,
}

/// Some days in a row, between two knots or after the last.
#[derive(Clone, Debug)]
struct Group<'a> {
    /// Their share of the period's days.
    share: f64,
    /// The number of the later of their two knots.
    knot: usize,
    /// The weight of that later knot in the mix of the two.
    late_weight: f64,
    /// What their mean forward has beyond the knots' mix.
    offset: Scalar<'a>,
    /// The standard deviation of their scaled index, given the knots.
    deviation: Scalar<'a>,
}

/// The time of one fixing, with the share of the period's days that it counts for.
#[derive(Clone, Copy)]
struct DailyFixing {
    time: f64,
    share: f64,
}

/// A fixing that is still to come, with its share of the period's days and today's forward in the scaled variable.
#[derive(Clone, Copy)]
struct Day<'a> {
    time: f64,
    share: f64,
    forward: Scalar<'a>,
}

impl<'a> RangeCount<'a> {
    pub fn new(
        indices: Indices<'a, '_>,
        index: Index,
        range: &Range<f64>,
        terms: &LegPeriod,
    ) -> Result<Self, Error> {
        let model = indices.today.model();
        let period_at_end =
            (model.tenor().position(terms.end) as usize).min(model.forwards().len() - 1);
        // A spread has no floor, and no scale of its own.
        let dynamics = if index.swaps().len() > 1 {
            Dynamics::Normal
        } else {
            model.dynamics()
        };
        let scale = Scale {
            dynamics,
            shift: model.forwards()[period_at_end].shift(),
        };
        let mut count = Self {
            scale,
            low: range.start,
            high: range.end,
            known: 0.0,
            knots: Vec::new(),
            groups: Vec::new(),
        };
        let mut unknown = Vec::new();
        for fixing in daily_fixings(indices, terms)? {
            match known_rate(indices, index, fixing.time)? {
                Some(rate) => {
                    let is_in_range = (range.start..=range.end).contains(&rate);
                    count.known += fixing.share * f64::from(is_in_range);
                }
                None => unknown.push(fixing),
            }
        }
        let (Some(first), Some(last)) = (unknown.first(), unknown.last()) else {
            return Ok(count);
        };

        let lag = (terms.end - last.time - MAX_DATE_ADJUSTMENT).max(0.0);
        count.knots = Knot::around(indices, index, scale, first.time..terms.end - lag)?;
        // Days that all fix today have only one knot, and a bridge needs two.
        if count.knots.len() == 1 {
            count.knots.push(count.knots[0].clone());
        }
        let is_smooth =
            index != Index::Forward && count.deviation_at(first.time) > SMOOTH_DEVIATION;
        let stride = if is_smooth { SWAP_RATE_STRIDE } else { 1 };
        let days = with_forwards(indices, index, scale, &unknown, stride)?;
        count.groups = count.grouped(indices, &days);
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
        scaled_deviation_at(last, time) * self.scale.level(last.forward.value())
    }

    /// Sorts the days into groups that are alike enough to be counted together.
    fn grouped(&self, indices: Indices<'a, '_>, mut days: &[Day<'a>]) -> Vec<Group<'a>> {
        let change_variances: Vec<Scalar> = self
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
            let late = &self.knots[knot];
            let deviation = scaled_deviation_at(late, first.time);
            let belongs = |day: &Day| {
                let is_near =
                    day.time - first.time <= (GROUP_SHARE * first.time).min(LONGEST_GROUP);
                let is_on_same_side =
                    (day.time <= late.date.time()) == (first.time <= late.date.time());
                let forward_gap = (day.forward.value() - first.forward.value()).abs();
                is_near && is_on_same_side && forward_gap <= GROUP_SPREAD * deviation
            };
            let size = days.iter().take_while(|day| belongs(day)).count().max(1);
            let (group, rest) = days.split_at(size);
            groups.push(self.group(group, knot, change_variances[knot - 1]));
            days = rest;
        }
        groups
    }

    /// Some days as one group, on the bridge that ends at `knot`. The change over that bridge has the variance
    /// `change_variance`.
    fn group(&self, days: &[Day<'a>], knot: usize, change_variance: Scalar<'a>) -> Group<'a> {
        let early = &self.knots[knot - 1];
        let late = &self.knots[knot];
        let share: f64 = days.iter().map(|day| day.share).sum();
        let mean = |value: &dyn Fn(&Day<'a>) -> Scalar<'a>| {
            days.iter()
                .map(|day| value(day) * (day.share / share))
                .sum::<Scalar>()
        };
        let time = mean(&|day| day.time.into()).value();
        let forward = mean(&|day| day.forward);

        let bridge_years = (late.date.time() - early.date.time()).max(MIN_BRIDGE_YEARS);
        let progress = ((time - early.date.time()) / bridge_years).max(0.0);
        let late_weight = progress.min(1.0);
        // After the last knot nothing ties the index down, so its variance grows in proportion to time.
        let variance_share = if progress > 1.0 {
            progress - 1.0
        } else {
            progress * (1.0 - progress)
        };
        let bridge_variance = change_variance * variance_share;
        let variance_of_forwards = mean(&|day| (day.forward - forward) * (day.forward - forward));
        let variance = bridge_variance + variance_of_forwards;
        let offset = forward - early.forward * (1.0 - late_weight) - late.forward * late_weight;
        Group {
            share,
            knot,
            late_weight,
            offset,
            deviation: variance.max(MIN_VARIANCE).powf(0.5),
        }
    }

    /// The share of the days in range. As of an earlier date, it is a quick estimate of that share's mean.
    pub fn share(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        if let Some(date) = as_of
            && let Some(first) = self.knots.first()
            && is_roughly_by(date.time(), first.date.time())
        {
            return self.estimate(events, date, first);
        }
        let values: Vec<Value> = self
            .knots
            .iter()
            .map(|knot| knot.value(events, self.scale, as_of))
            .collect();
        let share_in_range = |group: &Group<'a>| {
            let mix = values[group.knot - 1] * (1.0 - group.late_weight)
                + values[group.knot] * group.late_weight;
            let mean = mix + group.offset;
            let deviation = self.level(events, group.knot, as_of)
                * self.volatility(events, group.knot, as_of)
                * group.deviation;
            self.chance(mean, deviation) * group.share
        };
        self.groups.iter().map(share_in_range).sum::<Value>() + self.known
    }

    /// The root of the stochastic variance in the bridge to a knot. The later knot's weight in the mix already gives a
    /// day all that it should have of the later variance, so this is the earlier one.
    fn volatility(&self, events: &Events<'a>, knot: usize, as_of: Option<PathDate>) -> Value<'a> {
        let early = self.knots[knot - 1].date;
        events
            .volatility_multiplier(as_of.map_or(early, |date| date.min(early)))
            .max(MIN_VOLATILITY_MULTIPLIER)
    }

    /// A quick estimate of the share in range, which takes all the days as one in the middle of the period.
    fn estimate(&self, events: &Events<'a>, date: PathDate, first: &Knot<'a>) -> Value<'a> {
        let last = &self.knots[self.knots.len() - 1];
        let at_first = first.value(events, self.scale, Some(date));
        let at_last = last.value(events, self.scale, Some(date));
        let mean = (at_first + at_last) * 0.5;
        let time =
            ESTIMATE_LAST_WEIGHT * last.date.time() + ESTIMATE_FIRST_WEIGHT * first.date.time();
        let years_to_run = (time - date.time()).max(0.0);
        let variance = last.variance.value() * years_to_run / last.date.time();
        let deviation = variance.sqrt().max(MIN_DEVIATION);
        self.chance(mean, deviation.into()) * (1.0 - self.known) + self.known
    }

    /// A spread moves with the level of its first swap rate. This is that level over today's.
    fn level(&self, events: &Events<'a>, knot: usize, as_of: Option<PathDate>) -> Value<'a> {
        let power = events.model().dynamics().power();
        let Source::Swaps(Reading::Swaps { swaps, .. }) = &self.knots[knot].source else {
            return 1.0.into();
        };
        let Some(swap) = swaps[0].unfixed() else {
            return 1.0.into();
        };
        let moves_with_level = swaps.len() > 1 && power > 0.0;
        if !moves_with_level {
            return 1.0.into();
        }
        let shifted_rate = swap.par_rate(events, as_of) + swap.shift();
        let ratio = (shifted_rate / (swap.rate + swap.shift())).max(MIN_LEVEL_RATIO);
        if power == 1.0 {
            ratio
        } else {
            (ratio.ln() * power).exp()
        }
    }

    /// The chance that the index is in range, if the scaled index is normal with this mean and standard deviation.
    fn chance(&self, mean: Value<'a>, deviation: Value<'a>) -> Value<'a> {
        let chance_below = |bound: f64| -> Value<'a> {
            let is_under_floor =
                self.scale.dynamics != Dynamics::Normal && bound + self.scale.shift <= 0.0;
            if bound == f64::INFINITY {
                1.0.into()
            } else if bound == f64::NEG_INFINITY || is_under_floor {
                0.0.into()
            } else {
                ((self.scale.of(bound.into()) - mean) / deviation).normal_cdf()
            }
        };
        let below_low = chance_below(self.low);
        let below_high = chance_below(self.high);
        below_high - below_low
    }
}

/// About how far the scaled index may move by a time, if it gains a knot's variance at an even pace.
fn scaled_deviation_at(knot: &Knot, time: f64) -> f64 {
    let variance = knot.variance.value() * time.max(0.0) / knot.date.time().max(MIN_KNOT_TIME);
    variance.sqrt()
}

/// Each fixing that counts for a period, with the share of the period's calendar days that take it.
fn daily_fixings(indices: Indices, terms: &LegPeriod) -> Result<Vec<DailyFixing>, Error> {
    let days = ((terms.end - terms.start) * 365.0).round().max(1.0);
    let share = days.recip();
    let mut fixings: Vec<DailyFixing> = Vec::new();
    for day in 0..days as u32 {
        let day = terms.start + (terms.end - terms.start) * f64::from(day) / days;
        let time = indices.leg.range_fixing(terms, day)?;
        match fixings.last_mut() {
            Some(last) if last.time == time => last.share += share,
            _ => fixings.push(DailyFixing { time, share }),
        }
    }
    Ok(fixings)
}

/// The index that fixed at a time, or `None` if it is still to be projected.
fn known_rate(indices: Indices, index: Index, time: f64) -> Result<Option<f64>, Error> {
    if time > 0.0 {
        return Ok(None);
    }
    if index != Index::Forward {
        let rates: Option<Vec<f64>> = index
            .swaps()
            .into_iter()
            .map(|length| indices.past_swap_rate(length, time))
            .collect::<Result<_, _>>()?;
        return Ok(rates.and_then(net_rate));
    }
    match indices.leg.index() {
        Some(market) => market.fixing(market.date(time)?),
        None if time < 0.0 => Err(Error::InvalidSchedule(
            "it has begun, and the past of a range needs a date and a convention",
        )),
        None => Ok(None),
    }
}

/// The fixings with their forwards. Only one forward in each `stride` is exact, and the rest are interpolated.
fn with_forwards<'a>(
    indices: Indices<'a, '_>,
    index: Index,
    scale: Scale,
    fixings: &[DailyFixing],
    stride: usize,
) -> Result<Vec<Day<'a>>, Error> {
    let mut sample_times: Vec<f64> = fixings
        .iter()
        .step_by(stride)
        .map(|fixing| fixing.time)
        .collect();
    // The last fixing is always a sample, so that no forward is extrapolated.
    if let Some(last) = fixings.last()
        && !(fixings.len() - 1).is_multiple_of(stride)
    {
        sample_times.push(last.time);
    }
    let mut sample_forwards = Vec::with_capacity(sample_times.len());
    for &time in &sample_times {
        sample_forwards.push(scale.of_known(indices.daily_forward(index, time)?));
    }
    let day = |fixing: &DailyFixing| {
        let forward = lmm_math::neighbours(&sample_times, fixing.time)
            .into_iter()
            .map(|(sample, weight)| sample_forwards[sample] * weight)
            .sum();
        Day {
            time: fixing.time,
            share: fixing.share,
            forward,
        }
    };
    Ok(fixings.iter().map(day).collect())
}
