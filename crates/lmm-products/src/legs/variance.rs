//! The variance of a rate that lies between the model's dates.
//!
//! The rate is moved onto the model's date before its start, and onto the one after. The mean variances
//! per year of those two neighbours are interpolated, and run for the rate's own time.

use lmm_core::{Model, Period};

/// Weights on consecutive forwards.
#[derive(Clone, Copy)]
pub(super) struct Basket<'a> {
    pub first: usize,
    pub weights: &'a [f64],
}

impl Basket<'_> {
    /// The variance of the weighted mean of the forwards' Gaussian moves, by this time.
    pub fn variance(&self, model: &Model, until: f64) -> f64 {
        let weights = &self.weights[..self.weights.len().min(model.forwards().len() - self.first)];
        let mut sum = 0.0;
        for (i, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            let with = |j: usize| {
                weights[j] * model.covariance(self.first + i, self.first + j, 0.0..until)
            };
            sum += weight * (with(i) + 2.0 * (0..i).map(with).sum::<f64>());
        }
        if sum > 0.0 {
            sum / weights.iter().map(|weight| weight.abs()).sum::<f64>().powi(2)
        } else {
            0.0
        }
    }
}

/// `rate` gives the start, and the fixing or expiry. `profile` weighs the periods from the start on.
/// `None` if both neighbours have fixed.
pub(super) fn interpolated(model: &Model, rate: &Period, profile: &[f64]) -> Option<f64> {
    let (periods, position) = (model.tenor().periods(), model.tenor().position(rate.start()));
    let before = (position as usize).min(periods.len() - 1);
    let late = (position - before as f64).min(1.0);
    // A notice period brings the neighbours' expiries forward too.
    let lead = (rate.start() - rate.reset() - (periods[before].start() - periods[before].reset()))
        .max(0.0);
    let (mut sum, mut shares) = (0.0, 0.0);
    for (first, share) in [(before, (1.0 - late).max(1e-12)), (before + 1, late.max(1e-12))] {
        let Some(own) = periods.get(first) else { continue };
        let (until, years) = if rate.is_compounded() && own.is_compounded() {
            let end = periods[(first + profile.len()).min(periods.len()) - 1].end();
            (end, Period::new(own.start(), end).compounded().variance_time())
        } else {
            (own.reset() - lead, own.reset() - lead)
        };
        if years > 0.0 && (share > 1e-12 || shares == 0.0) {
            sum += share * Basket { first, weights: profile }.variance(model, until) / years;
            shares += share;
        }
    }
    (shares > 0.0).then(|| rate.variance_time() * sum / shares)
}

/// The variance that the rate should have, and the factor that takes the basket's moves at the time
/// `observed` to that variance.
pub(super) fn matched(
    model: &Model,
    rate: &Period,
    profile: &[f64],
    basket: Basket,
    observed: f64,
) -> (f64, f64) {
    let held = basket.variance(model, observed);
    if held == 0.0 {
        return (0.0, 1.0);
    }
    let wanted =
        interpolated(model, rate, profile).unwrap_or(held * rate.variance_time() / observed);
    (wanted, (wanted / held).sqrt())
}

/// The whole number of the model's periods that is nearest to a stretch of time, and at least one.
pub(super) fn periods_in(model: &Model, start: f64, end: f64) -> usize {
    ((model.tenor().position(end) - model.tenor().position(start)).round() as usize).max(1)
}
