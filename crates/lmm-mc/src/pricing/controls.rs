//! Control variates, fitted across replicates.
//!
//! With y a price and x the controls' means less their exact prices, the controlled price is the intercept of the
//! regression y = a + b·x.
//!
//! With Sobol points, what is left of a payoff's variance is not what single paths show. So the
//! weights come from the replicates' means. A jackknife then puts the weights' own noise into the
//! error bar, and takes their bias out of the price.
//!
//! A control that rarely pays has a sample that says little of its mean, and a fit would extrapolate wildly. So
//! controls are kept only where they predict replicates that they have not seen.

use ndarray::Array1;

/// Each control costs a replicate's worth of information, and the fit must not follow the noise.
pub(crate) const MAX_CONTROLS: usize = 4;
/// With fewer replicates than these, no control is fitted.
const MIN_REPLICATES: usize = 24;
/// A control that varies by less than this has no noise to lend.
const LEAST_VARIATION: f64 = 1e-13;
/// What is left of a control beside the others is rounding, if it is under this share of it.
const ROUNDING_SHARE: f64 = 1e-6;
/// Each control must take the squared error of prediction below this share.
const REQUIRED_ERROR_RATIO: f64 = 0.9;
/// No replicate may decide more than this share of its own fitted value.
const MAX_LEVERAGE: f64 = 0.9;
/// Controls may move the price by at most this many of its plain standard errors.
const MAX_CORRECTION: f64 = 5.0;

/// The mean of a value over the replicates, and its standard error.
#[derive(Clone, Copy)]
struct Summary {
    mean: f64,
    std_error: f64,
}

/// The regression of a price on some controls.
struct Jackknife {
    /// The sum of the squared errors with which the other replicates predict each replicate.
    prediction_error: f64,
    /// Their mean is the intercept without its bias, and their spread gives its error.
    pseudo_values: Array1<f64>,
}

/// A subset of the controls that may be used.
struct Candidate {
    control_count: u32,
    /// The prediction error, with a penalty for each control.
    score: f64,
    std_error: f64,
    values: Array1<f64>,
}

/// Replicate values whose mean is the controlled price, and whose spread gives its error. `control_errors` are each
/// control's means less its exact price.
pub(crate) fn controlled(
    plain: Array1<f64>,
    control_errors: &[Array1<f64>],
    paths: u64,
) -> Array1<f64> {
    if plain.len() < MIN_REPLICATES {
        return plain;
    }
    let Some(plain_summary) = Summary::of(&plain) else {
        return plain;
    };
    let best = (0..1 << control_errors.len())
        .filter_map(|subset| Candidate::fit(&plain, plain_summary, control_errors, subset))
        .min_by(|a, b| a.score.total_cmp(&b.score));
    let Some(best) = best else {
        return plain;
    };
    if best.control_count == 0 {
        return plain;
    }
    let Summary { mean, std_error } = plain_summary;
    if best.std_error < ROUNDING_SHARE * std_error {
        // Controls may match the trade on every path drawn, and still differ on a rarer path. So the error is kept at
        // one path's share of the price.
        let kept_noise = (mean.abs() / paths as f64 / std_error).min(1.0);
        return best.values + (plain - mean) * kept_noise;
    }
    best.values
}

/// A price's replicate values with its martingale, unless those without the martingale are clearly better.
pub(crate) fn martingale_unless_worse(
    with_martingale: Array1<f64>,
    without_martingale: Array1<f64>,
) -> Array1<f64> {
    /// The martingale is dropped if it multiplies the standard error by more than this.
    const CLEARLY_WORSE: f64 = 1.3;
    match (
        Summary::of(&with_martingale),
        Summary::of(&without_martingale),
    ) {
        (Some(with), Some(without)) if with.std_error <= CLEARLY_WORSE * without.std_error => {
            with_martingale
        }
        _ => without_martingale,
    }
}

impl Summary {
    /// There is no summary of values that overflow.
    fn of(values: &Array1<f64>) -> Option<Self> {
        let mean = values.mean()?;
        let count = values.len() as f64;
        let squares = (values - mean).pow2().sum();
        let std_error = (squares / (count * (count - 1.0))).sqrt();
        std_error.is_finite().then_some(Self { mean, std_error })
    }
}

impl Candidate {
    /// Fits the controls whose bits are set in `subset`. They are no candidate unless they lower the standard error, and
    /// leave the price near the plain one.
    fn fit(
        plain: &Array1<f64>,
        plain_summary: Summary,
        control_errors: &[Array1<f64>],
        subset: usize,
    ) -> Option<Self> {
        let chosen = (0..control_errors.len())
            .filter(|control| subset >> control & 1 == 1)
            .map(|control| &control_errors[control]);
        let fit = jackknife(plain, chosen)?;
        let summary = Summary::of(&fit.pseudo_values)?;
        let correction = (summary.mean - plain_summary.mean).abs();
        let is_sound = summary.std_error < plain_summary.std_error
            && correction <= MAX_CORRECTION * plain_summary.std_error;
        let control_count = subset.count_ones();
        if control_count > 0 && !is_sound {
            return None;
        }
        Some(Self {
            control_count,
            score: fit.prediction_error / REQUIRED_ERROR_RATIO.powi(control_count as i32),
            std_error: summary.std_error,
            values: fit.pseudo_values,
        })
    }
}

/// Regresses values on some controls, which Gram and Schmidt's method makes orthonormal one at a time. There is no fit
/// if a control adds nothing to those before it, or if a replicate has too much leverage.
fn jackknife<'a>(
    values: &Array1<f64>,
    control_errors: impl Iterator<Item = &'a Array1<f64>>,
) -> Option<Jackknife> {
    let count = values.len() as f64;
    // The intercept is the sum of `weights` times the values.
    let mut weights = Array1::from_elem(values.len(), count.recip());
    let mut leverages = weights.clone();
    let mut residuals = values - values.mean()?;
    // Each column is centred, and comes with the mean that was taken off it.
    let mut orthonormal: Vec<(Array1<f64>, f64)> = Vec::new();
    for control_error in control_errors {
        let mut mean = control_error.mean()?;
        let mut column = control_error - mean;
        let whole_length = column.dot(&column).sqrt();
        for (earlier, earlier_mean) in &orthonormal {
            let projection = column.dot(earlier);
            column.scaled_add(-projection, earlier);
            mean -= projection * earlier_mean;
        }
        let length = column.dot(&column).sqrt();
        let adds_something = length > LEAST_VARIATION.max(ROUNDING_SHARE * whole_length);
        if !adds_something {
            return None;
        }
        let column = column / length;
        let mean = mean / length;
        residuals = &residuals - &column * column.dot(&residuals);
        weights.scaled_add(-mean, &column);
        leverages += &column.pow2();
        orthonormal.push((column, mean));
    }
    if !leverages.iter().all(|&leverage| leverage <= MAX_LEVERAGE) {
        return None;
    }
    let left_out_residuals = residuals / (1.0 - &leverages);
    let intercept = weights.dot(values);
    Some(Jackknife {
        prediction_error: left_out_residuals.dot(&left_out_residuals),
        pseudo_values: &weights * &left_out_residuals * (count - 1.0) + intercept,
    })
}

#[cfg(test)]
mod tests {
    use lmm_rng::{Estimate, PseudoRandom, Source};

    use super::*;

    /// The value is 1 + 2 x + y / 10. Of the four controls x is the useful one; one repeats it, and two
    /// are noise.
    #[test]
    fn error_bars_stay_honest_and_shrink() {
        let mut covered = 0;
        let mut mean_error = 0.0;
        for seed in 0..400 {
            let draws: Vec<Vec<f64>> = PseudoRandom::new(4, seed, 0)
                .normals()
                .points()
                .take(32)
                .collect();
            let column = |index: usize| draws.iter().map(|draw| draw[index]).collect();
            let values = controlled(
                draws
                    .iter()
                    .map(|draw| 1.0 + 2.0 * draw[0] + 0.1 * draw[1])
                    .collect(),
                &[0, 0, 2, 3].map(column),
                1 << 17,
            );
            let estimate = Estimate::from_replicates(&values.to_vec()).unwrap();
            covered += usize::from(estimate.interval_95().contains(&1.0));
            mean_error += estimate.std_error() / 400.0;
        }
        assert!(
            (368..=394).contains(&covered)
                && (1.0..1.2).contains(&(mean_error * 32f64.sqrt() / 0.1)),
            "{covered}, {mean_error}"
        );
    }

    /// The control pays in one or two replicates, and its exact price is far from what they show.
    #[test]
    fn a_rare_control_cannot_move_the_price_far() {
        for (seed, hits) in (0..200).zip([1, 2].into_iter().cycle()) {
            let noise: Array1<f64> = PseudoRandom::new(1, seed, 0)
                .normals()
                .points()
                .take(32)
                .map(|draw| draw[0])
                .collect();
            let rare = Array1::from_shape_fn(
                32,
                |replicate| if replicate < hits { 1e-9 } else { 0.0 } - 1e-5,
            );
            assert_eq!(controlled(noise.clone(), &[rare], 1 << 17), noise);
        }
    }
}
