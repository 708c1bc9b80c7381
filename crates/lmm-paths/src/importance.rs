//! Importance sampling against the heavy tail of a numeraire bond.
//!
//! Rolling cash up to a late bond gives rare paths with high rates an enormous weight. A plain
//! sample misses them, and so has both the price and its error too low. The first normal, which sets
//! the level of rates, is therefore drawn wider and further up, and each path reweighted.

use lmm_rng::Lanes;

use crate::{Evolver, Increments};

/// The mean, and the added standard deviation, for each unit of the log weight's slope. They follow
/// the best values found for 20-year deals at volatilities of 17% to 30%.
const MEAN_PER_SLOPE: f64 = 2.4;
const WIDENING_PER_SLOPE: f64 = 1.5;
/// Below this slope there is no tail to speak of.
const LEAST_SLOPE: f64 = 0.1;
/// Above this slope, further widening only wastes paths.
const GREATEST_SLOPE: f64 = 1.0;

/// The normal law from which the first normal is drawn, in place of the standard one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tilt {
    mean: f64,
    deviation: f64,
}

impl Tilt {
    /// The tilt for an evolver, if its numeraire needs one. `unit_increments` are those that the first normal gives when
    /// it is one, and all others are zero.
    pub fn new(evolver: &Evolver, unit_increments: &Increments) -> Option<Self> {
        let slope = log_weight_slope(evolver, unit_increments);
        let size = slope.abs().min(GREATEST_SLOPE);
        if size < LEAST_SLOPE {
            return None;
        }
        Some(Self {
            mean: MEAN_PER_SLOPE * size.copysign(slope),
            deviation: 1.0 + WIDENING_PER_SLOPE * size,
        })
    }

    /// Moves a standard normal, and returns the ratio of its true density to that of its new law.
    pub fn apply(&self, normal: &mut Lanes) -> Lanes {
        let standard = *normal;
        let tilted = standard * self.deviation + self.mean;
        *normal = tilted;
        ((standard * standard - tilted * tilted) * 0.5).exp() * self.deviation
    }
}

/// The slope of the logarithm of a path's weight in the first normal, at today's curve. The weight is proportional to
/// the product of 1 + τ x over the forwards x before the numeraire's maturity.
fn log_weight_slope(evolver: &Evolver, unit_increments: &Increments) -> f64 {
    let evolution = evolver.evolution();
    let power = evolver.model().dynamics().power();
    let before_numeraire = &evolver.model().forwards()[..evolution.numeraire()];
    let mut slope = 0.0;
    for (step, root) in evolution.roots().enumerate() {
        let fixed_forwards = evolution.forwards() - root.nrows();
        let moving = before_numeraire.iter().skip(fixed_forwards);
        for (forward, loadings) in moving.zip(root.rows()) {
            let increment: f64 = loadings
                .iter()
                .zip(unit_increments.step(step))
                .map(|(loading, normal)| loading * normal[0])
                .sum();
            let rate = forward.shifted_rate();
            slope += increment * rate.powf(power) / (rate + forward.growth_offset());
        }
    }
    slope
}
