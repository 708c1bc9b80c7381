//! The variance of a rate that lies between the model's dates.
//!
//! The rate is moved onto the model's date before its start, and onto the one after. The mean variances
//! per year of those two neighbours are interpolated, and run for the rate's own time.

use lmm_core::today::{Scalar, Today};
use lmm_core::{Forward, Model, Period};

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
    like: usize,
}

/// A rate plus the shift of one of the model's forwards. It is kept above a small share of that forward's own shifted rate.
fn shifted<'a>(rate: Scalar<'a>, forward: &Forward) -> Scalar<'a> {
    const LEAST_SHARE: f64 = 0.1;
    (rate + forward.shift()).max(LEAST_SHARE * forward.shifted_rate().abs().max(f64::MIN_POSITIVE))
}

impl Basket<'_> {
    /// The variance of the weighted mean of the forwards' Gaussian moves, by this time. Where their shifts differ, the moves are
    /// compared by what they would do to the yardstick's rate.
    fn variance<'a>(&self, today: &'a Today, until: f64, yardstick: Yardstick<'a>) -> Scalar<'a> {
        let all = today.model().forwards();
        let power = today.model().dynamics().power();
        let weights = &self.weights[..self.weights.len().min(all.len() - self.first)];
        let forwards = &all[self.first..][..weights.len()];
        let like = &all[yardstick.like.min(all.len() - 1)];
        let level = |forward: &Forward| shifted(yardstick.rate, forward);
        let has_one_shift = forwards
            .iter()
            .all(|forward| forward.shift() == like.shift());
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
                * (first_level / level(like)).powf(2.0 * power)
        };
        if variance.value() > 0.0 {
            variance
                / weights
                    .iter()
                    .map(|weight| weight.abs())
                    .sum::<f64>()
                    .powi(2)
        } else {
            Scalar::ZERO
        }
    }
}

/// `rate` gives the start, and the fixing or expiry. `profile` weighs the periods from the start on.
/// `None` if both neighbours have fixed.
fn interpolated<'a>(
    today: &'a Today,
    rate: &Period,
    profile: &[f64],
    yardstick: Yardstick<'a>,
) -> Option<Scalar<'a>> {
    let tenor = today.model().tenor();
    let (periods, position) = (tenor.periods(), tenor.position(rate.start()));
    let before = (position as usize).min(periods.len() - 1);
    let late = (position - before as f64).min(1.0);
    // A notice period brings the neighbours' expiries forward too.
    let lead = (rate.start() - rate.reset() - (periods[before].start() - periods[before].reset()))
        .max(0.0);
    let (mut sum, mut shares) = (Scalar::ZERO, 0.0);
    for (first, share) in [
        (before, (1.0 - late).max(1e-12)),
        (before + 1, late.max(1e-12)),
    ] {
        let Some(own) = periods.get(first) else {
            continue;
        };
        let (until, years) = if rate.is_compounded() && own.is_compounded() {
            let end = periods[(first + profile.len()).min(periods.len()) - 1].end();
            (
                end,
                Period::new(own.start(), end).compounded().variance_time(),
            )
        } else {
            (own.reset() - lead, own.reset() - lead)
        };
        if years > 0.0 && (share > 1e-12 || shares == 0.0) {
            sum = sum
                + Basket {
                    first,
                    weights: profile,
                }
                .variance(today, until, yardstick)
                    * (share / years);
            shares += share;
        }
    }
    (shares > 0.0).then(|| sum * (rate.variance_time() / shares))
}

/// The variance that a rate with this forward should have, and the factor that takes the basket's moves at the time
/// `observed` to that variance.
pub(super) fn matched<'a>(
    today: &'a Today,
    rate: &Period,
    forward: Scalar<'a>,
    profile: &[f64],
    basket: Basket,
    observed: f64,
) -> (Scalar<'a>, Scalar<'a>) {
    let yardstick = Yardstick {
        rate: forward,
        like: basket.first,
    };
    let held = basket.variance(today, observed, yardstick);
    if held.value() == 0.0 {
        return (Scalar::ZERO, Scalar::ONE);
    }
    let wanted = interpolated(today, rate, profile, yardstick)
        .unwrap_or(held * (rate.variance_time() / observed));
    (wanted, (wanted / held).powf(0.5))
}

/// The whole number of the model's periods that is nearest to a stretch of time, and at least one.
pub(super) fn periods_in(model: &Model, start: f64, end: f64) -> usize {
    ((model.tenor().position(end) - model.tenor().position(start)).round() as usize).max(1)
}

/// How much more a rate at this level moves than one of the model's forwards does.
pub(super) fn level_ratio<'a>(today: &'a Today, rate: Scalar<'a>, period: usize) -> Scalar<'a> {
    let own = &today.model().forwards()[period];
    let ratio = (rate + own.shift()) / (today.forward(own.period()) + own.shift());
    ratio
        .max(0.0)
        .min(10.0)
        .powf(today.model().dynamics().power())
}

/// The model's periods that a stretch of time overlaps, each with the share of it that is covered. Holidays can leave the
/// stretch a little longer or shorter than those, which the factor on all of them makes up for.
pub(super) fn overlaps(model: &Model, from: f64, to: f64) -> (Vec<(usize, f64)>, f64) {
    let tenor = model.tenor();
    let snapped = [from, to].map(|time| crate::position::position(tenor, time));
    let [first, last] = if snapped[0] < snapped[1] {
        snapped
    } else {
        [from, to].map(|time| tenor.position(time))
    };
    let share = |period: usize| {
        (
            period,
            last.min(period as f64 + 1.0) - first.max(period as f64),
        )
    };
    let shares: Vec<(usize, f64)> = (first as usize..last.ceil() as usize).map(share).collect();
    let covered: f64 = shares
        .iter()
        .map(|&(period, share)| {
            share * (tenor.periods()[period].end() - tenor.periods()[period].start())
        })
        .sum();
    let stretch = (to - from.max(tenor.periods()[0].start() - crate::position::HOLIDAYS)) / covered;
    (
        shares,
        if stretch.is_finite() && (stretch - 1.0).abs() > 1e-9 {
            stretch.clamp(0.0, 2.0)
        } else {
            1.0
        },
    )
}
