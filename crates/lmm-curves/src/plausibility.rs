//! Quotes that look like slips of the hand.

use std::fmt;

use crate::error::per_cent;
use crate::{Fault, Instrument};

/// No market has rates outside this range.
const RATES: std::ops::RangeInclusive<f64> = -0.1..=0.5;
/// A rate must lie this far from its neighbours before its unit is doubted.
const FAR: f64 = 0.005;
/// Real forwards stand out from both of their neighbours by less than this.
const SPIKE: f64 = 0.005;
/// The first or last forward has one neighbour, and a steep curve can leave it this far from that.
const STEP: f64 = 0.015;

/// A forward that looks like the result of a typing error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// The position of the quote at whose pillar the forward ends, from zero.
    pub row: usize,
    instrument: Instrument,
    before: Option<Instrument>,
    forward: f64,
    neighbours: Vec<f64>,
}

/// What is wrong with one of some rates, which are in the order of their pillars.
pub(crate) fn fault(rates: &[f64], own: usize) -> Option<Fault> {
    let rate = rates[own];
    if !RATES.contains(&rate) {
        return Some(Fault::OutOfRange(rate));
    }
    let first = own.saturating_sub(2).min(rates.len().checked_sub(4)?);
    let mut others: Vec<f64> = (first..first + 4)
        .filter(|&other| other != own)
        .map(|other| rates[other])
        .collect();
    others.sort_by(f64::total_cmp);
    let (around, spread) = (others[1], others[2] - others[0]);
    let fits = |scale: f64| (scale * rate - around).abs() <= spread + 0.1 * around.abs();
    ((rate - around).abs() > FAR.max(4.0 * spread) && [1e-4, 1e-2, 1e2].into_iter().any(fits))
        .then_some(Fault::WrongUnit { rate, around })
}

/// From each quote's row and instrument, with the forward up to its pillar, in the order of the pillars.
pub(crate) fn warnings(forwards: &[(usize, Instrument, f64)]) -> Vec<Warning> {
    let neighbours = |own: usize| {
        [own.wrapping_sub(1), own + 1]
            .into_iter()
            .filter_map(|other| Some(forwards.get(other)?.2))
    };
    let is_odd = |own: usize| {
        let (low, high) = (
            neighbours(own).fold(f64::INFINITY, f64::min),
            neighbours(own).fold(f64::NEG_INFINITY, f64::max),
        );
        let excess = (forwards[own].2 - high).max(low - forwards[own].2);
        [f64::INFINITY, STEP, SPIKE][neighbours(own).count()] < excess
    };
    // A wrong swap rate bends the next forward too, the other way.
    let first_of_each =
        (0..forwards.len()).filter(|&own| is_odd(own) && (own == 0 || !is_odd(own - 1)));
    first_of_each
        .map(|own| {
            let (row, instrument, forward) = forwards[own];
            Warning {
                row,
                instrument,
                before: own.checked_sub(1).map(|before| forwards[before].1),
                forward,
                neighbours: neighbours(own).collect(),
            }
        })
        .collect()
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded = |rate: f64| per_cent((1e4 * rate).round() / 1e4);
        write!(
            f,
            "the forward from {} to {} is {}, against {} beside it; is a quote mistyped?",
            self.before
                .map_or("today".to_owned(), |before| before.to_string()),
            self.instrument,
            rounded(self.forward),
            self.neighbours
                .iter()
                .map(|&rate| rounded(rate))
                .collect::<Vec<String>>()
                .join(" and "),
        )
    }
}
