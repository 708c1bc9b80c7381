//! The positions in the quoted instruments that leave a book without par delta.
//!
//! Each notional is `-delta × quote_per_rate / annuity`, where `delta` is the book's derivative in the instrument's
//! quote.

use lmm_market::{CurveName, Market};

use crate::{RiskFactor, Sensitivities};

/// A position in one of the instruments that a curve is built from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hedge {
    /// The curve that the instrument helps to build.
    pub curve: CurveName,
    /// The instrument's pillar, which has its quote.
    pub pillar: lmm_curves::Pillar,
    /// The notional. It is positive to pay the fixed rate, to borrow or to sell the future, and negative for the other
    /// side.
    pub notional: f64,
    /// The standard error of the notional, if the delta comes from a simulation.
    pub std_error: Option<f64>,
}

/// A position for each par quote. An instrument at par has no risk to any quote but its own, so each is hedged by
/// itself.
pub fn hedge(market: &Market, book: &Sensitivities) -> Vec<Hedge> {
    let mut positions = Vec::new();
    for (factor, delta) in book.iter() {
        let RiskFactor::ParQuote { curve, row } = factor else {
            continue;
        };
        let Some(quoted) = market.named_curve(curve).and_then(|curve| curve.quoted()) else {
            continue;
        };
        let pillar = quoted.pillars()[*row];
        let notional_per_delta = -pillar.quote.instrument().quote_per_rate() / pillar.annuity;
        positions.push(Hedge {
            curve: curve.clone(),
            pillar,
            // Adding zero turns a negative zero into a plain one.
            notional: delta.value * notional_per_delta + 0.0,
            std_error: delta
                .std_error
                .map(|error| error * notional_per_delta.abs()),
        });
    }
    positions
}
