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

/// The random bits of one dimension's scramble. A digital shift uses only the first term.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Key {
    first_term: u32,
    first_odd_factor: u32,
    second_term: u32,
    second_odd_factor: u32,
}

impl Key {
    /// The order of the four draws is part of the promised streams.
    fn draw(generator: &mut SplitMix64) -> Self {
        let mut next_bits = || (generator.next_u64() >> 32) as u32;
        Self {
            first_term: next_bits(),
            first_odd_factor: next_bits() | 1,
            second_term: next_bits(),
            second_odd_factor: next_bits() | 1,
        }
    }
}

impl Scramble {
    /// A key for each dimension. Without a scramble the keys are zero, which makes a shift that changes nothing.
    pub(super) fn keys(self, dimensions: usize) -> Vec<Key> {
        let (Self::Shift { seed } | Self::Owen { seed }) = self else {
            return vec![Key::default(); dimensions];
        };
        let mut generator = SplitMix64::seed_from_u64(child_seed(seed, 0));
        (0..dimensions).map(|_| Key::draw(&mut generator)).collect()
    }

    /// Scrambles coordinates given first digit lowest, and returns them first digit highest.
    #[inline(always)]
    pub(super) fn apply<S: Simd>(self, reversed: u32x16<S>, key: &Key) -> u32x16<S> {
        let scrambled = match self {
            Self::None | Self::Shift { .. } => reversed ^ key.first_term,
            Self::Owen { .. } => nested_hash(reversed, key),
        };
        scrambled.reverse_bits()
    }
}

/// A hash after Laine and Karras (2011) and Burley (2020). Sums, products with odd numbers, and
/// `x ^ x * even` all carry upward only, so each bit changes by a function of the bits below it.
/// Adding a uniform key makes each point uniform, and so every estimate unbiased.
///
/// The even factors come from the fractional digits of √2, √3 and √5.
#[inline(always)]
fn nested_hash<S: Simd>(mut x: u32x16<S>, key: &Key) -> u32x16<S> {
    x += key.first_term;
    x ^= x * 0x6a09_e666;
    x = x * key.first_odd_factor + key.second_term;
    x ^= x * 0xbb67_ae86;
    x *= key.second_odd_factor;
    x ^ (x * 0x3c6e_f372)
}
