//! How far one step of drift is likely to take a price from the true model's.
//!
//! The gap comes from the part of the drift that depends on the path. On each date, D is the drift of the first log rate so
//! far, S its variance, and V the value of an at-the-money option on the forwards that the trade reads. A payment is off by a
//! multiple of V D S. Where one date bears on the next, the joint law of the dates matters too, and the grid gets that wrong
//! far sooner: by a multiple of the largest V and D. The constants bound a sweep over strikes, sides, slopes of the curve and
//! mean reversions, for deals of up to 30 years.

use lmm_products::events::Program;
use ndarray::{Array1, s};

use crate::date::Date;
use crate::markov::MarkovMap;

/// A price whose likely bias is above 2bp comes with a warning.
pub(crate) const TRUSTED_BIAS: f64 = 2e-4;

pub(crate) fn likely_bias(map: &MarkovMap, program: &Program, dates: &[Date]) -> f64 {
    let (mut most_drift, mut most_value, mut of_payments) = (0f64, 0f64, 0.0);
    for (date, &(own, reach)) in dates.iter().zip(program.timeline().dates()) {
        let (forwards, root) = (
            &map.model.forwards()[date.period..map.forwards.end],
            map.root(date.period, date.time),
        );
        let levels: Array1<f64> = forwards
            .iter()
            .map(|forward| forward.shifted_rate().powf(map.model.dynamics().power()))
            .collect();
        let weights = Array1::from_shape_fn(forwards.len(), |j| {
            levels[j] / (forwards[j].shifted_rate() + forwards[j].growth_offset())
        });
        let exposures = Array1::from_shape_fn(forwards.len(), |j| {
            levels[j] * forwards[j].period().accrual() * forwards[j].discount()
        });
        let value = |count: usize| {
            (exposures
                .slice(s![..count])
                .dot(&root.slice(s![..count, ..]))
                .pow2()
                .sum()
                / std::f64::consts::TAU)
                .sqrt()
        };
        let drift = root.row(0).dot(&weights.dot(&root)).abs();
        (most_drift, most_value) = (most_drift.max(drift), most_value.max(value(forwards.len())));
        if dates.len() == 1 || program.payments().iter().any(|payment| payment.date == own) {
            of_payments +=
                0.25 * value(reach.bonds - date.period) * drift * root.row(0).pow2().sum();
        }
    }
    let is_linked = dates.len() > 1 && (program.has_memory() || !program.choices().is_empty());
    of_payments
        + if is_linked {
            most_value * most_drift * (0.22 + 0.48 * most_drift)
        } else {
            0.0
        }
}
