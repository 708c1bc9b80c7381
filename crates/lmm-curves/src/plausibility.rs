//! Quotes that look like slips of the hand.

use std::fmt;

use crate::error::per_cent;
use crate::{Fault, Instrument};

/// No market has rates outside this range.
const RATES: std::ops::RangeInclusive<f64> = -0.1..=0.5;
/// A rate must lie this far from its neighbours before its unit is doubted.
const FAR: f64 = 0.005;
/// A doubted rate must also lie this many times the range of its neighbours away from their median.
const FAR_IN_RANGES: f64 = 4.0;
/// These factors mend a rate that was given in basis points, in per cent, or a hundred times too small.
const UNIT_FACTORS: [f64; 3] = [1e-4, 1e-2, 1e2];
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

/// The forward that ends at one quote's pillar.
pub(crate) struct PillarForward {
    pub row: usize,
    pub instrument: Instrument,
    pub rate: f64,
}

/// What is wrong with the rate of one rank, among rates that are in the order of their pillars.
pub(crate) fn fault(rates: &[f64], rank: usize) -> Option<Fault> {
    let rate = rates[rank];
    if !RATES.contains(&rate) {
        return Some(Fault::OutOfRange(rate));
    }
    let [lowest, median, highest] = three_neighbours(rates, rank)?;
    let range = highest - lowest;
    let stands_out = (rate - median).abs() > FAR.max(FAR_IN_RANGES * range);
    let fits_in_unit = |factor: f64| (factor * rate - median).abs() <= range + 0.1 * median.abs();
    if stands_out && UNIT_FACTORS.into_iter().any(fits_in_unit) {
        Some(Fault::WrongUnit {
            rate,
            around: median,
        })
    } else {
        None
    }
}

/// The three rates nearest in rank to one rate, in increasing order. There are none if there are fewer than four rates.
fn three_neighbours(rates: &[f64], rank: usize) -> Option<[f64; 3]> {
    let first = rank.saturating_sub(2).min(rates.len().checked_sub(4)?);
    let mut neighbours: Vec<f64> = (first..first + 4)
        .filter(|&other| other != rank)
        .map(|other| rates[other])
        .collect();
    neighbours.sort_by(f64::total_cmp);
    neighbours.try_into().ok()
}

/// A warning for each forward that stands out from its neighbours. The forwards are in the order of their pillars.
pub(crate) fn warnings(forwards: &[PillarForward]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (rank, forward) in forwards.iter().enumerate() {
        // A wrong swap rate bends the next forward too, the other way. So only the first of a run gets a warning.
        if stands_out(forwards, rank) && (rank == 0 || !stands_out(forwards, rank - 1)) {
            warnings.push(Warning {
                row: forward.row,
                instrument: forward.instrument,
                before: previous(forwards, rank).map(|before| before.instrument),
                forward: forward.rate,
                neighbours: adjacent_rates(forwards, rank).collect(),
            });
        }
    }
    warnings
}

fn previous(forwards: &[PillarForward], rank: usize) -> Option<&PillarForward> {
    forwards[..rank].last()
}

/// The rates of the forwards just before and just after one forward, as far as they exist.
fn adjacent_rates(forwards: &[PillarForward], rank: usize) -> impl Iterator<Item = f64> {
    let before = previous(forwards, rank);
    let after = forwards.get(rank + 1);
    before.into_iter().chain(after).map(|forward| forward.rate)
}

fn stands_out(forwards: &[PillarForward], rank: usize) -> bool {
    let allowed = match adjacent_rates(forwards, rank).count() {
        0 => return false,
        1 => STEP,
        _ => SPIKE,
    };
    let lowest = adjacent_rates(forwards, rank).fold(f64::INFINITY, f64::min);
    let highest = adjacent_rates(forwards, rank).fold(f64::NEG_INFINITY, f64::max);
    let rate = forwards[rank].rate;
    (rate - highest).max(lowest - rate) > allowed
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rounded = |rate: f64| per_cent((1e4 * rate).round() / 1e4);
        let start = match self.before {
            Some(instrument) => instrument.to_string(),
            None => "today".to_owned(),
        };
        let neighbours: Vec<String> = self.neighbours.iter().copied().map(rounded).collect();
        write!(
            f,
            "the forward from {start} to {} is {}, against {} beside it; is a quote mistyped?",
            self.instrument,
            rounded(self.forward),
            neighbours.join(" and "),
        )
    }
}
