//! Control variates, fitted across replicates.
//!
//! With Sobol points, what is left of a payoff's variance is not what single paths show. So the
//! weights come from the replicates' means. A jackknife then puts the weights' own noise into the
//! error bar, and takes their bias out of the price.

use lmm_math::linalg::least_squares;
use ndarray::{Array1, Array2, Axis};

/// Each control costs a replicate's worth of information, and the fit must not follow the noise.
pub(crate) const MAX_CONTROLS: usize = 4;
const MIN_REPLICATES: usize = 24;
/// A control that varies by less than this has no noise to lend.
const STILL: f64 = 1e-13;

/// Replicate values whose mean is the controlled price, and whose spread gives its error. `misses` are
/// each control's means less its exact price.
pub(crate) fn controlled(means: Vec<f64>, mut misses: Vec<Vec<f64>>) -> Vec<f64> {
    misses.retain(|miss| {
        miss.iter().all(|miss| miss.is_finite())
            && miss.iter().any(|other| (other - miss[0]).abs() > STILL)
    });
    let count = means.len();
    if misses.is_empty() || count < MIN_REPLICATES {
        return means;
    }
    let (values, design) = (
        Array1::from(means.clone()),
        Array2::from_shape_fn((count, misses.len()), |(replicate, control)| {
            misses[control][replicate]
        }),
    );
    let intercept = |left_out: Option<usize>| {
        let kept: Vec<usize> =
            (0..count).filter(|&replicate| Some(replicate) != left_out).collect();
        let (values, design) = (values.select(Axis(0), &kept), design.select(Axis(0), &kept));
        let (mean, mean_misses) = (values.mean()?, design.mean_axis(Axis(0))?);
        let centred = design - &mean_misses;
        Some(
            mean - least_squares(&centred.t().dot(&centred), centred.t().dot(&(values - mean)))
                .ok()?
                .dot(&mean_misses),
        )
    };
    let jackknife = || {
        let whole = intercept(None)?;
        (0..count)
            .map(|replicate| {
                Some(whole + (count - 1) as f64 * (whole - intercept(Some(replicate))?))
            })
            .collect::<Option<Vec<f64>>>()
    };
    jackknife().unwrap_or(means)
}

#[cfg(test)]
mod tests {
    use lmm_rng::{Estimate, PseudoRandom, Source};

    use super::*;

    /// The value is 1 + 2 x + y / 10. Of the four controls x is the useful one; one repeats it, and two
    /// are noise.
    #[test]
    fn error_bars_stay_honest_and_shrink() {
        let (mut covered, mut errors) = (0, 0.0);
        for seed in 0..400 {
            let draws: Vec<Vec<f64>> =
                PseudoRandom::new(4, seed, 0).normals().points().take(32).collect();
            let column = |index: usize| draws.iter().map(|draw| draw[index]).collect();
            let values = controlled(
                draws.iter().map(|draw| 1.0 + 2.0 * draw[0] + 0.1 * draw[1]).collect(),
                [0, 0, 2, 3].map(column).to_vec(),
            );
            let estimate = Estimate::from_replicates(&values).unwrap();
            (covered, errors) = (
                covered + usize::from(estimate.interval_95().contains(&1.0)),
                errors + estimate.std_error() / 400.0,
            );
        }
        assert!(
            (368..=394).contains(&covered) && (1.0..1.2).contains(&(errors * 32f64.sqrt() / 0.1)),
            "{covered}, {errors}"
        );
    }
}
