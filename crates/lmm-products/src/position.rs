//! Where a time lies among the model's dates.
//!
//! A trade's dates often miss the model's by a few days. The predicates here compare times with an allowance for that.

use lmm_core::Tenor;
use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};

/// The most by which a calendar, a fixing lag or a payment delay moves a date, in years.
pub(crate) const MAX_DATE_ADJUSTMENT: f64 = 8.5 / 365.0;

/// The most by which such an adjustment is taken to move a date, as a share of one of the model's periods.
pub(crate) const MAX_ADJUSTMENT_IN_PERIODS: f64 = 0.1;

/// Whether a gap in years is longer than a date adjustment can explain.
pub(crate) fn exceeds_date_adjustment(gap: f64) -> bool {
    gap > MAX_DATE_ADJUSTMENT
}

/// Whether a time is after another by more than a date adjustment.
pub(crate) fn is_clearly_after(time: f64, other: f64) -> bool {
    time > other + MAX_DATE_ADJUSTMENT
}

/// Whether a time is before another by more than a date adjustment.
pub(crate) fn is_clearly_before(time: f64, other: f64) -> bool {
    time < other - MAX_DATE_ADJUSTMENT
}

/// Whether a time is no later than a deadline, apart from a date adjustment.
pub(crate) fn is_roughly_by(time: f64, deadline: f64) -> bool {
    time <= deadline + MAX_DATE_ADJUSTMENT
}

/// Whether two times differ by no more than a date adjustment.
fn is_roughly_at(time: f64, other: f64) -> bool {
    (time - other).abs() <= MAX_DATE_ADJUSTMENT
}

/// Whether a time is past the model's horizon by more than a date adjustment.
pub(crate) fn is_past_horizon(tenor: &Tenor, time: f64) -> bool {
    is_clearly_after(time, tenor.horizon())
}

/// Whether the swap behind a swap rate ends too late for the model. Its end is allowed two date adjustments.
pub(crate) fn is_swap_end_past_horizon(tenor: &Tenor, end: f64) -> bool {
    end > tenor.horizon() + 2.0 * MAX_DATE_ADJUSTMENT
}

/// Whether a payment is too late for the model. A payment is allowed three date adjustments.
pub(crate) fn is_payment_past_horizon(tenor: &Tenor, payment: f64) -> bool {
    payment > tenor.horizon() + 3.0 * MAX_DATE_ADJUSTMENT
}

/// A time's place among the model's dates, counted in periods. A time within a date adjustment of one of those dates
/// counts as that date, which it does not in [`Tenor::position`].
pub(crate) fn position(tenor: &Tenor, time: f64) -> f64 {
    let exact = tenor.position(time);
    let nearest = exact.round();
    let is_near = (exact - nearest).abs() < MAX_ADJUSTMENT_IN_PERIODS
        && is_roughly_at(date_time(tenor, nearest as usize), time);
    if is_near { nearest } else { exact }
}

/// The time of the date with this number. Past the last, it is the horizon.
pub(crate) fn date_time(tenor: &Tenor, date: usize) -> f64 {
    match tenor.periods().get(date) {
        Some(period) => period.start(),
        None => tenor.horizon(),
    }
}

/// The number of the date at this very time, if there is one.
pub(crate) fn date_at(tenor: &Tenor, time: f64) -> Option<usize> {
    let nearest = tenor.position(time).round() as usize;
    let is_same_time = (date_time(tenor, nearest) - time).abs() <= Tenor::SAME_TIME;
    is_same_time.then_some(nearest)
}

/// A mix of the bonds on the model's dates around `anchor`, which is worth today what 1 paid at `time` is. It is a
/// martingale whatever its weights, so today's curve is repriced exactly.
pub(crate) fn holdings<'a>(today: &'a Today, anchor: f64, time: f64) -> [(usize, Scalar<'a>); 2] {
    let position = position(today.model().tenor(), anchor);
    mix(today, time, position as usize, position.fract())
}

/// A mix of the bonds that are still alive on a date, which is worth today what 1 paid at `time` is. An anchor inside a
/// period that has fixed by that date takes the risk of the next period, which has not.
pub(crate) fn live_holdings<'a>(
    today: &'a Today,
    anchor: f64,
    time: f64,
    date: PathDate,
) -> [(usize, Scalar<'a>); 2] {
    let tenor = today.model().tenor();
    let first_live = date.period();
    if position(tenor, anchor) >= first_live as f64 {
        return holdings(today, anchor, time);
    }
    let start = date_time(tenor, first_live);
    let end = date_time(tenor, first_live + 1);
    mix(today, time, first_live, (anchor - start) / (end - start))
}

/// Holdings of the bond on the date `early` and of the next bond, which has the share `late_share`. Together they are
/// worth today what 1 paid at `time` is.
fn mix<'a>(today: &'a Today, time: f64, early: usize, late_share: f64) -> [(usize, Scalar<'a>); 2] {
    let tenor = today.model().tenor();
    if late_share == 0.0 {
        let amount = today.discount_ratio(time, date_time(tenor, early));
        return [(early, amount), (early, Scalar::ZERO)];
    }
    let early_bond = today.discount(date_time(tenor, early));
    let late_bond = today.discount(date_time(tenor, early + 1));
    let scale = today.discount(time) / (early_bond * (1.0 - late_share) + late_bond * late_share);
    [
        (early, scale * (1.0 - late_share)),
        (early + 1, scale * late_share),
    ]
}
