//! Where a time lies among the model's dates.

use lmm_core::Tenor;
use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};

/// The most by which holidays, a fixing lag or a payment delay move a date, in years.
pub(crate) const HOLIDAYS: f64 = 8.5 / 365.0;

/// As [`Tenor::position`], but a time that only holidays part from one of the dates counts as that date.
pub(crate) fn position(tenor: &Tenor, time: f64) -> f64 {
    let exact = tenor.position(time);
    let is_near = (exact - exact.round()).abs() < 0.1
        && (date_time(tenor, exact.round() as usize) - time).abs() <= HOLIDAYS;
    if is_near { exact.round() } else { exact }
}

/// The time of the date with this number. Past the last, it is the horizon.
pub(crate) fn date_time(tenor: &Tenor, date: usize) -> f64 {
    tenor
        .periods()
        .get(date)
        .map_or_else(|| tenor.horizon(), |period| period.start())
}

/// The number of the date at this very time, if there is one.
pub(crate) fn date_at(tenor: &Tenor, time: f64) -> Option<usize> {
    Some(tenor.position(time).round() as usize)
        .filter(|&date| (date_time(tenor, date) - time).abs() <= Tenor::SAME_TIME)
}

/// A mix of the bonds on the model's dates around `anchor`, which is worth today what 1 paid at `time` is. It is a
/// martingale whatever its weights, so today's curve is repriced exactly.
pub(crate) fn holdings<'a>(today: &'a Today, anchor: f64, time: f64) -> [(usize, Scalar<'a>); 2] {
    let position = position(today.model().tenor(), anchor);
    mix(today, time, position as usize, position.fract())
}

/// The same for a value on a date. A time inside a period that has fixed by then takes the risk of the next, which has not.
pub(crate) fn live_holdings<'a>(
    today: &'a Today,
    anchor: f64,
    time: f64,
    date: PathDate,
) -> [(usize, Scalar<'a>); 2] {
    let (tenor, first) = (today.model().tenor(), date.period());
    if position(tenor, anchor) >= first as f64 {
        return holdings(today, anchor, time);
    }
    let [start, end] = [first, first + 1].map(|date| date_time(tenor, date));
    mix(today, time, first, (anchor - start) / (end - start))
}

/// `late` is the share of the bond after the `early` one.
fn mix<'a>(today: &'a Today, time: f64, early: usize, late: f64) -> [(usize, Scalar<'a>); 2] {
    let tenor = today.model().tenor();
    if late == 0.0 {
        return [
            (early, today.discount_ratio(time, date_time(tenor, early))),
            (early, Scalar::ZERO),
        ];
    }
    let [first, second] = [early, early + 1].map(|date| today.discount(date_time(tenor, date)));
    let scale = today.discount(time) / (first * (1.0 - late) + second * late);
    [(early, scale * (1.0 - late)), (early + 1, scale * late)]
}
