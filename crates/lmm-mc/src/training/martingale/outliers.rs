//! Limits that keep a few extreme training paths from steering a martingale's fit.
//!
//! A martingale is unbiased whatever its coefficients, so its fit may treat outliers as it likes.

use crate::training::quantile::quantile;

/// The usual range of a number leaves out this share of the paths at each end.
const TAIL: f64 = 0.02;
/// A number is an outlier if it lies this many usual ranges beyond that range.
const RANGES: f64 = 3.0;
/// A number that lies less than this beyond its usual range is no outlier, however narrow the range is. A trade that is
/// far out of the money has all of its value on a few paths. Numbers are rates, bonds, or values on a notional of one.
const LEAST_MARGIN: f64 = 0.05;

/// The lowest and highest numbers that are not outliers.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub low: f64,
    pub high: f64,
}

impl Limits {
    /// The limits for a sample, which must not be empty.
    pub fn of(mut sample: Vec<f64>) -> Self {
        let low = quantile(&mut sample, TAIL);
        let high = quantile(&mut sample, 1.0 - TAIL);
        let margin = (RANGES * (high - low)).max(LEAST_MARGIN);
        Self {
            low: low - margin,
            high: high + margin,
        }
    }

    pub fn apply(self, number: f64) -> f64 {
        number.max(self.low).min(self.high)
    }
}
