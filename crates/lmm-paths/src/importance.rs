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
/// Below the first slope there is no tail to speak of. Above the second, widening only wastes paths.
const SLOPES: std::ops::RangeInclusive<f64> = 0.1..=1.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tilt {
    mean: f64,
    deviation: f64,
}

impl Tilt {
    /// `unit` holds the increments that the first normal gives alone.
    pub fn new(evolver: &Evolver, unit: &Increments) -> Option<Self> {
        let (evolution, power) = (evolver.evolution(), evolver.model().dynamics().power());
        let mut slope = 0.0;
        for (step, root) in evolution.roots().enumerate() {
            let rolled = evolver.model().forwards()[..evolution.numeraire()]
                .iter()
                .skip(evolution.forwards() - root.nrows());
            for (forward, loadings) in rolled.zip(root.rows()) {
                let increment: f64 = loadings
                    .iter()
                    .zip(unit.step(step))
                    .map(|(loading, normal)| loading * normal[0])
                    .sum();
                slope += increment * forward.shifted_rate().powf(power)
                    / (forward.shifted_rate() + forward.growth_offset());
            }
        }
        let size = slope.abs().min(*SLOPES.end());
        SLOPES.contains(&size).then(|| Self {
            mean: MEAN_PER_SLOPE * size.copysign(slope),
            deviation: 1.0 + WIDENING_PER_SLOPE * size,
        })
    }

    /// Moves a standard normal, and returns the ratio of its true density to that of its new law.
    pub fn apply(&self, normal: &mut Lanes) -> Lanes {
        let standard = *normal;
        *normal = standard * self.deviation + self.mean;
        ((standard * standard - *normal * *normal) * 0.5).exp() * self.deviation
    }
}
