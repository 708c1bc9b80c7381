//! A quantile from a histogram, so that no path need be kept. A survey places the bins finely around it.

use lmm_math::Lanes;
use lmm_mc::Estimate;
use ndarray::{Array1, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

/// The first holds all up to `low`, the next half of them reach `low + width`, and the rest widen without end.
pub(crate) const BINS: usize = 65;
const STEPS: f64 = (BINS - 1) as f64;
/// The fine bins cover so many of the survey's standard errors to each side.
const REACH: f64 = 5.0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Bins {
    low: f64,
    width: f64,
}

impl Bins {
    pub fn new(mut survey: Vec<f64>, quantile: f64) -> Self {
        survey.sort_by(f64::total_cmp);
        let count = survey.len() as f64;
        let reach = REACH * (count * quantile * (1.0 - quantile)).sqrt() + 2.0;
        let [low, high] = [-reach, reach]
            .map(|ranks| survey[((count * quantile + ranks) as usize).min(survey.len() - 1)]);
        Self {
            low,
            width: (high - low).max(1e-12 * high).max(f64::MIN_POSITIVE),
        }
    }

    #[inline(always)]
    pub fn add(&self, values: Lanes, counts: &mut [f64]) {
        let above = (values - self.low).max(0.0);
        for step in *(above / (above + self.width) * STEPS) {
            counts[(step as usize + usize::from(step.fract() > 0.0)).min(BINS - 1)] += 1.0;
        }
    }

    /// From the share of the paths in each bin, as `[bin, replicate]`. Each replicate's own share below the whole's quantile
    /// moves it by the density, which gives the standard error.
    pub fn quantile(&self, shares: ArrayView2<f64>, quantile: f64) -> Option<Estimate> {
        let (means, mut below) = (shares.mean_axis(Axis(1))?, Array1::zeros(shares.ncols()));
        let mut bin = 0;
        while bin + 1 < BINS && below.mean()? + means[bin] < quantile {
            below += &shares.row(bin);
            bin += 1;
        }
        let way = ((quantile - below.mean()?) / means[bin]).clamp(0.0, 1.0);
        let at = |way: f64| {
            let step = ((bin as f64 - 1.0 + way) / STEPS).clamp(0.0, 1.0 - 0.5 / STEPS);
            self.low + self.width * step / (1.0 - step)
        };
        let misses = quantile - (below + &shares.row(bin) * way);
        Estimate::from_replicates(&(misses * ((at(1.0) - at(0.0)) / means[bin]) + at(way)).to_vec())
            .ok()
    }
}
