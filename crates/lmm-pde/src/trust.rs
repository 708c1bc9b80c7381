//! How far one step of drift is likely to take a price from the true model's.
//!
//! The gap comes from the part of the drift that depends on the path. On each date, D is the drift of the first log
//! rate so far, S its variance, and V the value of an at-the-money option on the forwards that the trade reads. A
//! payment is off by a multiple of V D S. Where one date bears on the next, the joint law of the dates matters too, and
//! the grid gets that wrong far sooner: by a multiple of the largest V and D. The constants bound a sweep over strikes,
//! sides, slopes of the curve and mean reversions, for deals of up to 30 years.

use lmm_products::events::Program;
use ndarray::{Array1, s};

use crate::date::Date;
use crate::markov::MarkovMap;

/// A price whose likely bias is above 2bp comes with a warning.
pub(crate) const TRUSTED_BIAS: f64 = 2e-4;
/// A payment's bias is this multiple of V D S.
const PAYMENT_BIAS: f64 = 0.25;
/// The bias from linked dates is V D (linear + quadratic × D), with these two coefficients.
const LINKED_BIAS_LINEAR: f64 = 0.22;
const LINKED_BIAS_QUADRATIC: f64 = 0.48;

/// The likely gap between the grid's price and the true model's, for a notional of one.
pub(crate) fn likely_bias(map: &MarkovMap, program: &Program, dates: &[Date]) -> f64 {
    let mut largest_drift = 0f64;
    let mut largest_value = 0f64;
    let mut payments_bias = 0.0;
    for (date, &(path_date, reach)) in dates.iter().zip(program.timeline().dates()) {
        let forwards = &map.model.forwards()[date.period..map.forwards.end];
        let root = map.root(date.period, date.time);
        let power = map.model.dynamics().power();
        let levels: Array1<f64> = forwards
            .iter()
            .map(|forward| forward.shifted_rate().powf(power))
            .collect();
        let drift_weights = Array1::from_shape_fn(forwards.len(), |j| {
            levels[j] / (forwards[j].shifted_rate() + forwards[j].growth_offset())
        });
        let exposures = Array1::from_shape_fn(forwards.len(), |j| {
            levels[j] * forwards[j].period().accrual() * forwards[j].discount()
        });
        // This is Bachelier's value of an at-the-money option on the swap over the first `count` forwards.
        let option_value = |count: usize| {
            let factor_exposures = exposures
                .slice(s![..count])
                .dot(&root.slice(s![..count, ..]));
            let variance = factor_exposures.pow2().sum();
            (variance / std::f64::consts::TAU).sqrt()
        };
        let drift = root.row(0).dot(&drift_weights.dot(&root)).abs();
        largest_drift = largest_drift.max(drift);
        largest_value = largest_value.max(option_value(forwards.len()));

        let has_payment = program
            .payments()
            .iter()
            .any(|payment| payment.date == path_date);
        if dates.len() == 1 || has_payment {
            let variance = root.row(0).pow2().sum();
            payments_bias +=
                PAYMENT_BIAS * option_value(reach.bonds - date.period) * drift * variance;
        }
    }
    let has_linked_dates =
        dates.len() > 1 && (program.has_memory() || !program.choices().is_empty());
    let linked_bias = if has_linked_dates {
        largest_value * largest_drift * (LINKED_BIAS_LINEAR + LINKED_BIAS_QUADRATIC * largest_drift)
    } else {
        0.0
    };
    payments_bias + linked_bias
}
