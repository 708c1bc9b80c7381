//! A quantile from a histogram, so that no path need be kept. A small survey of paths places the bins finely around the
//! quantile.
//!
//! A value that lies x above `low` maps to u = x / (x + `width`), and the bins are equal steps of u from 0 to 1. So the
//! first bin holds everything up to `low`, the next half of the bins reach `low + width`, and the rest widen without
//! end.

use lmm_math::Lanes;
use lmm_mc::Estimate;
use ndarray::{Array1, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

/// The number of bins in a histogram.
pub(crate) const BINS: usize = 65;
/// The number of bins above `low`.
const STEPS: f64 = (BINS - 1) as f64;
/// The fine bins cover this many of the survey's standard errors to each side of its quantile.
const REACH_IN_STD_ERRORS: f64 = 5.0;
/// The fine bins cover this many more of the survey's paths to each side.
const EXTRA_RANKS: f64 = 2.0;
/// The least width of the fine bins, relative to their upper end, for a survey whose values are all equal.
const LEAST_RELATIVE_WIDTH: f64 = 1e-12;

/// Where the bins of one histogram lie.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Bins {
    low: f64,
    width: f64,
}

impl Bins {
    /// Places the fine bins around the quantile of the surveyed values.
    pub fn new(mut survey: Vec<f64>, quantile: f64) -> Self {
        // A date after a set's end is not surveyed.
        if survey.is_empty() {
            survey.push(0.0);
        }
        survey.sort_by(f64::total_cmp);
        let count = survey.len() as f64;
        // The number of values below the true quantile is binomial.
        let rank_std_error = (count * quantile * (1.0 - quantile)).sqrt();
        let reach = REACH_IN_STD_ERRORS * rank_std_error + EXTRA_RANKS;
        let value_at_rank = |rank: f64| survey[(rank as usize).min(survey.len() - 1)];
        let low = value_at_rank(count * quantile - reach);
        let high = value_at_rank(count * quantile + reach);
        Self {
            low,
            width: (high - low)
                .max(LEAST_RELATIVE_WIDTH * high)
                .max(f64::MIN_POSITIVE),
        }
    }

    /// Counts each value of a batch in its bin.
    #[inline(always)]
    pub fn add(&self, values: Lanes, counts: &mut [f64]) {
        let above_low = (values - self.low).max(0.0);
        let positions = above_low / (above_low + self.width) * STEPS;
        for position in *positions {
            let rounded_up = position as usize + usize::from(position.fract() > 0.0);
            counts[rounded_up.min(BINS - 1)] += 1.0;
        }
    }

    /// The value that lies some fraction of the way through a bin. The last bin has no end, so it is cut off at its
    /// middle.
    fn value_in(&self, bin: usize, fraction: f64) -> f64 {
        let mapped = ((bin as f64 - 1.0 + fraction) / STEPS).clamp(0.0, 1.0 - 0.5 / STEPS);
        self.low + self.width * mapped / (1.0 - mapped)
    }

    /// The quantile, from the share of the paths in each bin as `[bin, replicate]`.
    ///
    /// The quantile is found on all paths together. Each replicate has a slightly different share of its paths below
    /// that value. Dividing the difference in shares by the density gives the replicate's deviation, and so the
    /// standard error.
    pub fn quantile(&self, shares: ArrayView2<f64>, quantile: f64) -> Option<Estimate> {
        let mean_shares = shares.mean_axis(Axis(1))?;
        let mut shares_below = Array1::zeros(shares.ncols());
        let mut bin = 0;
        while bin + 1 < BINS && shares_below.mean()? + mean_shares[bin] < quantile {
            shares_below += &shares.row(bin);
            bin += 1;
        }
        let fraction = ((quantile - shares_below.mean()?) / mean_shares[bin]).clamp(0.0, 1.0);
        let shortfalls = quantile - (shares_below + &shares.row(bin) * fraction);
        let inverse_density =
            (self.value_in(bin, 1.0) - self.value_in(bin, 0.0)) / mean_shares[bin];
        let replicates = shortfalls * inverse_density + self.value_in(bin, fraction);
        Estimate::from_replicates(&replicates.to_vec()).ok()
    }
}
