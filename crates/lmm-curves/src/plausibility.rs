//! Quotes that look like slips of the hand.

use std::fmt;

use crate::error::per_cent;
use crate::{Fault, Instrument};

/// No market has rates outside this range.
const PLAUSIBLE_RATES: std::ops::RangeInclusive<f64> = -0.1..=0.5;
/// A rate must lie this far from its neighbours before its unit is doubted.
const LEAST_OUTLIER_DISTANCE: f64 = 0.005;
/// A doubted rate must also lie this many times the range of its neighbours away from their median.
const OUTLIER_RANGE_MULTIPLE: f64 = 4.0;
/// A rescaled rate matches its neighbours if it misses their median by at most their range plus this share of the
/// median.
const MATCH_TOLERANCE: f64 = 0.1;
/// These factors mend a rate that was given in basis points, in per cent, or a hundred times too small.
const UNIT_FACTORS: [f64; 3] = [1e-4, 1e-2, 1e2];
/// Real forwards stand out from both of their neighbours by less than this.
const LARGEST_SPIKE: f64 = 0.005;
/// The first or last forward has one neighbour, and a steep curve can leave it this far from that.
const LARGEST_STEP_AT_END: f64 = 0.015;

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

/// Checks the rate at position `rank`, among quoted rates that are sorted by maturity.
///
/// A rate is refused if no market has such rates, or if it is an outlier that would match its neighbours in another
/// unit, such as per cent.
pub(crate) fn fault(rates: &[f64], rank: usize) -> Option<Fault> {
    let rate = rates[rank];
    if !PLAUSIBLE_RATES.contains(&rate) {
        return Some(Fault::OutOfRange(rate));
    }
    let [lowest, median, highest] = three_neighbours(rates, rank)?;
    let range = highest - lowest;
    let outlier_distance = LEAST_OUTLIER_DISTANCE.max(OUTLIER_RANGE_MULTIPLE * range);
    let is_outlier = (rate - median).abs() > outlier_distance;
    let allowed_miss = range + MATCH_TOLERANCE * median.abs();
    let matches_when_rescaled = |factor: f64| (factor * rate - median).abs() <= allowed_miss;
    if is_outlier && UNIT_FACTORS.into_iter().any(matches_when_rescaled) {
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

/// Whether a forward lies too far above, or too far below, all of the forwards next to it.
fn stands_out(forwards: &[PillarForward], rank: usize) -> bool {
    let allowed = match adjacent_rates(forwards, rank).count() {
        0 => return false,
        1 => LARGEST_STEP_AT_END,
        _ => LARGEST_SPIKE,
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
