//! How far one step of drift is likely to take a price from the true model's.
//!
//! The gap comes from the part of the drift that depends on the path. So it grows with D, the largest
//! drift of a log rate by its fixing, and with V, the value of the deal's largest at-the-money
//! swaption. The constants are fitted to the worst one-factor deals, payers callable from year 1, of
//! 2 to 30 years at 15% and 25%.

use ndarray::Array1;

use crate::MarkovMap;
use crate::date::Date;

/// A price whose likely bias is above 2bp comes with a warning.
pub(crate) const TRUSTED_BIAS: f64 = 2e-4;

/// `linked` says whether one date's outcome bears on the next, through exercise or memory. Only then
/// does the joint law of several dates matter, which the grid gets wrong far sooner.
pub(crate) fn likely_bias(map: &MarkovMap, dates: &[Date], linked: bool) -> f64 {
    let (mut drift, mut value) = (0f64, 0f64);
    for date in dates {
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
        drift = drift.max(root.row(0).dot(&weights.dot(&root)).abs());
        value = value.max((exposures.dot(&root).pow2().sum() / std::f64::consts::TAU).sqrt());
    }
    value
        * if linked && dates.len() > 1 { drift * (0.18 + 0.4 * drift) } else { 0.3 * drift.powi(3) }
}
