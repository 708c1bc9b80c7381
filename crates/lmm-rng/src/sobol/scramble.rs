//! Randomisations that keep a Sobol sequence evenly spread.

use lmm_math::simd::Simd;
use lmm_math::simd::fearless_simd::{prelude::*, u32x16};
use rand_core::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use crate::child_seed;

/// How a [`Sobol`](crate::Sobol) sequence is randomised. A dimension's scramble depends on the
/// seed and on its own number, not on how many dimensions there are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scramble {
    /// The plain sequence, which offers no error estimate.
    None,
    /// A digital shift: each binary digit of each dimension is flipped, or not, in all points.
    Shift {
        /// Fixes the shift.
        seed: u64,
    },
    /// Owen's nested scramble: each digit is flipped by a hash of the digits before it. On smooth
    /// integrands the error then falls as fast as n^-1.5.
    Owen {
        /// Fixes the scramble.
        seed: u64,
    },
}

/// The random bits of one dimension's scramble: terms at the even places, odd factors between.
pub(super) type Key = [u32; 4];

impl Scramble {
    pub(super) fn keys(self, dimensions: usize) -> Vec<Key> {
        let (Self::Shift { seed } | Self::Owen { seed }) = self else {
            return vec![[0; 4]; dimensions];
        };
        let mut bits = SplitMix64::seed_from_u64(child_seed(seed, 0));
        (0..dimensions)
            .map(|_| {
                std::array::from_fn(|place| (bits.next_u64() >> 32) as u32 | (place % 2) as u32)
            })
            .collect()
    }

    /// Scrambles coordinates given first digit lowest, and returns them first digit highest.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(self, reversed: u32x16<S>, key: &Key) -> u32x16<S> {
        match self {
            Self::None | Self::Shift { .. } => reversed ^ key[0],
            Self::Owen { .. } => nested_hash(reversed, key),
        }
        .reverse_bits()
    }
}

/// A hash after Laine and Karras (2011) and Burley (2020). Sums, products with odd numbers, and
/// `x ^ x * even` all carry upward only, so each bit changes by a function of the bits below it.
/// Adding a uniform key makes each point uniform, and so every estimate unbiased.
///
/// The even factors come from the fractional digits of √2, √3 and √5.
#[inline(always)]
fn nested_hash<S: Simd>(mut x: u32x16<S>, key: &Key) -> u32x16<S> {
    x += key[0];
    x ^= x * 0x6a09_e666;
    x = x * key[1] + key[2];
    x ^= x * 0xbb67_ae86;
    x *= key[3];
    x ^ (x * 0x3c6e_f372)
}
