//! Control variates, fitted across replicates.
//!
//! With Sobol points, what is left of a payoff's variance is not what single paths show. So the
//! weights come from the replicates' means. A jackknife then puts the weights' own noise into the
//! error bar, and takes their bias out of the price.
//!
//! A control that rarely pays has a sample that says little of its mean, and a fit would extrapolate wildly. So controls are
//! kept only where they predict replicates that they have not seen.

use ndarray::Array1;

/// Each control costs a replicate's worth of information, and the fit must not follow the noise.
pub(crate) const MAX_CONTROLS: usize = 4;
const MIN_REPLICATES: usize = 24;
/// A control that varies by less than this has no noise to lend.
const STILL: f64 = 1e-13;
/// What is left of a control beside the others is rounding, if it is under this share of it.
const DEPENDENT: f64 = 1e-6;
/// Each control must take the squared error of prediction below this share.
const GAIN: f64 = 0.9;
/// No replicate may decide more than this share of its own fitted value.
const MAX_LEVERAGE: f64 = 0.9;
/// Controls may move the price by so many of its plain standard errors.
const MAX_CORRECTION: f64 = 5.0;

/// Replicate values whose mean is the controlled price, and whose spread gives its error. `misses` are each control's means
/// less its exact price.
pub(crate) fn controlled(plain: Array1<f64>, misses: &[Array1<f64>], paths: u64) -> Array1<f64> {
    let Some((mean, error)) = mean_and_error(&plain).filter(|_| plain.len() >= MIN_REPLICATES)
    else {
        return plain;
    };
    let fit = |subset: usize| {
        let chosen = misses
            .iter()
            .enumerate()
            .filter(|(control, _)| subset >> control & 1 == 1);
        let (score, values) = jackknife(&plain, chosen.map(|chosen| chosen.1))?;
        let (price, own_error) = mean_and_error(&values)?;
        let is_sound =
            subset == 0 || own_error < error && (price - mean).abs() <= MAX_CORRECTION * error;
        is_sound.then_some((
            score / GAIN.powi(subset.count_ones() as i32),
            subset,
            own_error,
            values,
        ))
    };
    match (0..1 << misses.len())
        .filter_map(fit)
        .min_by(|a, b| a.0.total_cmp(&b.0))
    {
        // Controls may match the trade on every path drawn, and still differ on one in so many.
        Some((_, 1.., own_error, values)) if own_error < DEPENDENT * error => {
            values + (plain - mean) * (mean.abs() / paths as f64 / error).min(1.0)
        }
        Some((_, 1.., _, values)) => values,
        _ => plain,
    }
}

/// Of a price's values with a martingale and without, the first, unless they are clearly worse.
pub(crate) fn better(with: Array1<f64>, without: Array1<f64>) -> Array1<f64> {
    const CLEARLY: f64 = 1.3;
    let errors = mean_and_error(&with).zip(mean_and_error(&without));
    if errors.is_some_and(|(with, without)| with.1 <= CLEARLY * without.1) {
        with
    } else {
        without
    }
}

fn mean_and_error(values: &Array1<f64>) -> Option<(f64, f64)> {
    let (mean, count) = (values.mean()?, values.len() as f64);
    Some((
        mean,
        ((values - mean).pow2().sum() / (count * (count - 1.0))).sqrt(),
    ))
    .filter(|(_, error)| error.is_finite())
}

/// The leave-one-out squared error of the regression on some controls, and the jackknife's pseudo-values of its intercept.
fn jackknife<'a>(
    values: &Array1<f64>,
    misses: impl Iterator<Item = &'a Array1<f64>>,
) -> Option<(f64, Array1<f64>)> {
    let count = values.len() as f64;
    // The intercept is the sum of `weights` times the values.
    let mut weights = Array1::from_elem(values.len(), count.recip());
    let (mut leverages, mut residuals) = (weights.clone(), values - values.mean()?);
    let mut orthonormal: Vec<(Array1<f64>, f64)> = Vec::new();
    for miss in misses {
        let mut mean = miss.mean()?;
        let mut column = miss - mean;
        let whole = column.dot(&column).sqrt();
        for (earlier, earlier_mean) in &orthonormal {
            let along = column.dot(earlier);
            column.scaled_add(-along, earlier);
            mean -= along * earlier_mean;
        }
        let length = Some(column.dot(&column).sqrt())
            .filter(|&length| length > STILL.max(DEPENDENT * whole))?;
        let (column, mean) = (column / length, mean / length);
        residuals = &residuals - &column * column.dot(&residuals);
        weights.scaled_add(-mean, &column);
        leverages += &column.pow2();
        orthonormal.push((column, mean));
    }
    let unseen = residuals / (1.0 - &leverages);
    leverages
        .iter()
        .all(|&leverage| leverage <= MAX_LEVERAGE)
        .then(|| {
            (
                unseen.dot(&unseen),
                &weights * &unseen * (count - 1.0) + weights.dot(values),
            )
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
        let (mut covered, mut errors) = (0, 0.0);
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
