//! Many independent seeds from one.

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

/// The seed of replicate, block or purpose number `index` under `seed`.
///
/// Different indices give different seeds, unrelated even where seeds or indices are neighbours.
pub fn child_seed(seed: u64, index: u64) -> u64 {
    let mix = |value| SplitMix64::seed_from_u64(value).next_u64();
    mix(mix(seed) ^ index)
}
