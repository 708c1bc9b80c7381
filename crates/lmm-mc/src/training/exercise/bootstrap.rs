//! Draws of the noise in what training has fitted, for error bars that include it.

use lmm_rng::child_seed;

use crate::running::blocks::REPLICATES;

/// For each replicate, the sum of the training blocks' influences with random signs (Wu, 1986). Every date has the same
/// signs, since all dates learn from the same paths.
pub(super) fn wild_bootstrap(influences: &[f64]) -> Vec<f64> {
    let count = influences.len() as f64;
    let small_sample_factor = (count / (count - 1.0).max(1.0)).sqrt();
    let sign_bits: Vec<u64> = (0..influences.len() as u64)
        .map(|block| child_seed(0, block))
        .collect();
    let draw = |replicate: u64| {
        let mut sum = 0.0;
        for (&influence, bits) in influences.iter().zip(&sign_bits) {
            sum += if bits >> replicate & 1 == 1 {
                influence
            } else {
                -influence
            };
        }
        sum * small_sample_factor
    };
    (0..REPLICATES).map(draw).collect()
}
