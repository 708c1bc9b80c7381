//! The variance of a rate that lies between the model's dates.
//!
//! The rate is moved onto the model's date before its start, and onto the one after. The mean variances
//! per year of those two neighbours are interpolated, and run for the rate's own time.

use lmm_core::today::{Scalar, Today};
use lmm_core::{Forward, Model, Period};

use crate::position::{MAX_DATE_ADJUSTMENT, position};

/// The most by which a rate's level may scale the moves of the forward that stands for it.
pub(super) const MAX_LEVEL_RATIO: f64 = 10.0;
/// The least share of a neighbour in the interpolation. A neighbour with no more than this counts only if no earlier
/// one has.
const MIN_NEIGHBOUR_SHARE: f64 = 1e-12;
/// A stretch this close to one is taken as exactly one.
const STRETCH_ROUNDING: f64 = 1e-9;
/// The most by which the overlaps of a span of time are stretched.
const MAX_STRETCH: f64 = 2.0;

/// Weights on consecutive forwards.
#[derive(Clone, Copy)]
pub(super) struct Basket<'w> {
    pub first: usize,
    pub weights: &'w [f64],
}

/// What the moves of forwards with different shifts are compared in.
#[derive(Clone, Copy)]
struct Yardstick<'a> {
    /// Today's forward of the rate that is interpolated.
    rate: Scalar<'a>,
    /// The forward whose Gaussian moves the result is counted in.
    reference: usize,
}

/// A rate plus the shift of one of the model's forwards. It is kept above a small share of that forward's own shifted
/// rate.
fn shifted<'a>(rate: Scalar<'a>, forward: &Forward) -> Scalar<'a> {
    const LEAST_SHARE: f64 = 0.1;
    (rate + forward.shift()).max(LEAST_SHARE * forward.shifted_rate().abs().max(f64::MIN_POSITIVE))
}

impl Basket<'_> {
    /// The variance of the weighted mean of the forwards' Gaussian moves, by this time. Where their shifts differ, the
    /// moves are compared by what they would do to the yardstick's rate.
    fn variance<'a>(&self, today: &'a Today, until: f64, yardstick: Yardstick<'a>) -> Scalar<'a> {
        let model_forwards = today.model().forwards();
        let power = today.model().dynamics().power();
        let count = self.weights.len().min(model_forwards.len() - self.first);
        let weights = &self.weights[..count];
        let forwards = &model_forwards[self.first..][..count];
        let reference = &model_forwards[yardstick.reference.min(model_forwards.len() - 1)];
        let level = |forward: &Forward| shifted(yardstick.rate, forward);
        let has_one_shift = forwards
            .iter()
            .all(|forward| forward.shift() == reference.shift());
        let variance = if has_one_shift {
            today.variance(self.first, weights, 0.0..until)
        } else {
            let first_level = level(&forwards[0]);
            let scaled: Vec<f64> = weights
                .iter()
                .zip(forwards)
                .map(|(weight, forward)| {
                    weight * (level(forward) / first_level).value().powf(power)
                })
                .collect();
            today.variance(self.first, &scaled, 0.0..until)
                * (first_level / level(reference)).powf(2.0 * power)
        };
        if variance.value() > 0.0 {
            let total_weight: f64 = weights.iter().map(|weight| weight.abs()).sum();
            variance / total_weight.powi(2)
        } else {
            Scalar::ZERO
        }
    }
}

/// A rate's variance, interpolated between its two neighbours, or `None` if both of those have fixed.
///
/// `rate` gives the start, and the fixing or expiry. `profile` weighs the periods from the start on.
fn interpolated<'a>(
    today: &'a Today,
    rate: &Period,
    profile: &[f64],
    yardstick: Yardstick<'a>,
) -> Option<Scalar<'a>> {
    let tenor = today.model().tenor();
    let periods = tenor.periods();
    let position = tenor.position(rate.start());
    let before = (position as usize).min(periods.len() - 1);
    let late_share = (position - before as f64).min(1.0);
    // A notice period brings the neighbours' expiries forward too.
    let usual_lag = periods[before].start() - periods[before].reset();
    let lead = (rate.start() - rate.reset() - usual_lag).max(0.0);
    let mut variance_per_year = Scalar::ZERO;
    let mut total_share = 0.0;
    for (first, share) in [(before, 1.0 - late_share), (before + 1, late_share)] {
        let Some(neighbour) = periods.get(first) else {
            continue;
        };
        let share = share.max(MIN_NEIGHBOUR_SHARE);
        let (until, years) = if rate.is_compounded() && neighbour.is_compounded() {
            let end = periods[(first + profile.len()).min(periods.len()) - 1].end();
            let span = Period::new(neighbour.start(), end).compounded();
            (end, span.variance_time())
        } else {
            let expiry = neighbour.reset() - lead;
            (expiry, expiry)
        };
        if years > 0.0 && (share > MIN_NEIGHBOUR_SHARE || total_share == 0.0) {
            let basket = Basket {
                first,
                weights: profile,
            };
            let variance = basket.variance(today, until, yardstick);
            variance_per_year = variance_per_year + variance * (share / years);
            total_share += share;
        }
    }
    (total_share > 0.0).then(|| variance_per_year * (rate.variance_time() / total_share))
}

/// How a basket of the model's forwards stands for a rate between the model's dates.
pub(super) struct VarianceMatch<'a> {
    /// The variance that the rate should have.
    pub variance: Scalar<'a>,
    /// The factor that takes the basket's moves to that variance.
    pub scale: Scalar<'a>,
}

/// Matches a basket's moves up to the time `observed` to the variance that a rate with this forward should have.
pub(super) fn matched<'a>(
    today: &'a Today,
    rate: &Period,
    forward: Scalar<'a>,
    profile: &[f64],
    basket: Basket,
    observed: f64,
) -> VarianceMatch<'a> {
    let yardstick = Yardstick {
        rate: forward,
        reference: basket.first,
    };
    let basket_variance = basket.variance(today, observed, yardstick);
    if basket_variance.value() == 0.0 {
        return VarianceMatch {
            variance: Scalar::ZERO,
            scale: Scalar::ONE,
        };
    }
    let interpolated = interpolated(today, rate, profile, yardstick);
    let extrapolated = basket_variance * (rate.variance_time() / observed);
    let variance = interpolated.unwrap_or(extrapolated);
    VarianceMatch {
        variance,
        scale: (variance / basket_variance).powf(0.5),
    }
}

/// The whole number of the model's periods that is nearest to a stretch of time, and at least one.
pub(super) fn periods_in(model: &Model, start: f64, end: f64) -> usize {
    ((model.tenor().position(end) - model.tenor().position(start)).round() as usize).max(1)
}

/// How much more a rate at this level moves than one of the model's forwards does.
pub(super) fn level_ratio<'a>(today: &'a Today, rate: Scalar<'a>, period: usize) -> Scalar<'a> {
    let model = today.model();
    let forward = &model.forwards()[period];
    let ratio = (rate + forward.shift()) / (today.forward(forward.period()) + forward.shift());
    ratio
        .max(0.0)
        .min(MAX_LEVEL_RATIO)
        .powf(model.dynamics().power())
}

/// A share of one of the model's periods.
#[derive(Clone, Copy, Debug)]
pub(super) struct Part {
    pub period: usize,
    pub share: f64,
}

impl Part {
    pub fn whole(period: usize) -> Self {
        Self { period, share: 1.0 }
    }
}

/// The parts of the model's periods that a span of time covers.
#[derive(Default)]
pub(super) struct Overlaps {
    pub parts: Vec<Part>,
    /// Holidays can leave the span a little longer or shorter than its parts. This factor on all of them makes up for
    /// that.
    pub stretch: f64,
}

/// The parts of the model's periods that lie between two times.
pub(super) fn overlaps(model: &Model, from: f64, to: f64) -> Overlaps {
    let tenor = model.tenor();
    let mut first = position(tenor, from);
    let mut last = position(tenor, to);
    // Both ends of a very short span can count as the same date. It then keeps its exact positions.
    let has_length = first < last;
    if !has_length {
        first = tenor.position(from);
        last = tenor.position(to);
    }
    let parts: Vec<Part> = (first as usize..last.ceil() as usize)
        .map(|period| Part {
            period,
            share: last.min(period as f64 + 1.0) - first.max(period as f64),
        })
        .collect();
    let covered_years: f64 = parts
        .iter()
        .map(|part| {
            let period = &tenor.periods()[part.period];
            part.share * (period.end() - period.start())
        })
        .sum();
    let earliest = tenor.periods()[0].start() - MAX_DATE_ADJUSTMENT;
    let ratio = (to - from.max(earliest)) / covered_years;
    let stretch = if ratio.is_finite() && (ratio - 1.0).abs() > STRETCH_ROUNDING {
        ratio.clamp(0.0, MAX_STRETCH)
    } else {
        1.0
    };
    Overlaps { parts, stretch }
}
