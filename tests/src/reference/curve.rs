//! Discount factors from zero rates.

use super::Day;
use crate::generated::{Market, ZeroCurve};

/// The ACT/365F years from today to `day`.
pub fn time(market: &Market, day: Day) -> f64 {
    f64::from(market.date.days_until(day)) / 365.0
}

/// Today's value of 1 that is paid on `day`.
pub fn discount(market: &Market, day: Day) -> f64 {
    let curve = market.discount_curve.as_ref().unwrap_or(&market.curve);
    log_linear(curve, time(market, day))
}

/// What 1 grows to from `start` to `end`, on the curve that projects the index.
pub fn growth(market: &Market, start: Day, end: Day) -> f64 {
    log_linear(&market.curve, time(market, start)) / log_linear(&market.curve, time(market, end))
}

/// The forward rate is flat between pillars, and the first and the last go on beyond them.
fn log_linear(curve: &ZeroCurve, time: f64) -> f64 {
    let last = curve.time.len() - 1;
    let next = curve
        .time
        .iter()
        .position(|&pillar| pillar >= time)
        .unwrap_or(last);
    let time_before = if next == 0 { 0.0 } else { curve.time[next - 1] };
    let exponent_before = if next == 0 {
        0.0
    } else {
        time_before * curve.zero[next - 1]
    };
    let exponent_after = curve.time[next] * curve.zero[next];
    let forward = (exponent_after - exponent_before) / (curve.time[next] - time_before);
    (-exponent_before - forward * (time - time_before)).exp()
}
