//! Whether a few paths carry much of a price, so that its standard error means nothing.
//!
//! With d a path's distance from the mean, (Σd²)² / Σd⁴ counts the paths that the variance rests on. It is a third of
//! all paths for a normal distribution, and 1 if a single path dwarfs the rest. The fourth root of Σd⁴ is then about
//! that path's d.

use lmm_math::simd::{Simd, Wide};

/// The sums of the paths' values are kept for each power up to this.
pub(crate) const POWERS: usize = 4;
/// A variance that rests on fewer paths than these is no estimate of anything.
const FEWEST_PATHS: f64 = 5.0;
/// One path matters if it moves the price by this much on a notional of one, or by this share of the price.
const LARGE_MOVE: f64 = 1e-4;
const LARGE_SHARE: f64 = 0.1;
/// A move under a thousandth of a basis point never matters.
const NEGLIGIBLE_MOVE: f64 = 1e-7;
/// A variance under this share of the squared mean is taken for rounding.
const ROUNDING: f64 = 1e-6;

/// Adds the powers of one batch's values to their sums.
#[inline(always)]
pub(crate) fn add_powers<S: Simd>(values: Wide<S>, sums: &mut [f64]) {
    let squares = values * values;
    sums[0] += values.sum();
    sums[1] += squares.sum();
    sums[2] += (squares * values).sum();
    sums[3] += (squares * squares).sum();
}

/// How far the most extreme path moves the price, if a few paths carry much of it. `moments` are the means of the
/// powers.
pub(crate) fn largest_path(moments: [f64; POWERS], paths: u64) -> Option<f64> {
    let [mean, second, third, fourth] = moments;
    let paths = paths as f64;
    let variance = second - mean * mean;
    let fourth_moment =
        fourth - 4.0 * mean * third + 6.0 * mean * mean * second - 3.0 * mean.powi(4);
    let paths_that_count = paths * variance * variance / fourth_moment;
    let largest_move = (paths * fourth_moment).powf(0.25) / paths;
    // Where every path has the same value, these moments are rounding alone.
    let is_random = variance > ROUNDING * mean * mean;
    let least_move_that_matters = LARGE_MOVE
        .min(LARGE_SHARE * mean.abs())
        .max(NEGLIGIBLE_MOVE);
    let matters = largest_move > least_move_that_matters;
    (is_random && paths_that_count < FEWEST_PATHS && matters).then_some(largest_move)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn largest(values: &[f64]) -> Option<f64> {
        let mean = |power: i32| {
            values.iter().map(|value| value.powi(power)).sum::<f64>() / values.len() as f64
        };
        largest_path([1, 2, 3, 4].map(mean), values.len() as u64)
    }

    #[test]
    fn one_wild_path_is_found_among_tame_ones() {
        let mut values: Vec<f64> = (0..1000)
            .map(|path| 1.0 + 0.1 * f64::from(path).sin())
            .collect();
        assert_eq!(largest(&values), None);
        values[7] = 51.0;
        assert!((largest(&values).unwrap() - 0.05).abs() < 1e-3);
        assert_eq!(largest(&[1.0; 1000]), None);
    }
}
