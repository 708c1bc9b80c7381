//! Uniform points from any `rand` generator.

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::error::check_length;
use crate::{Error, LANES, Lanes, Source, child_seed};

/// With this number of bits, the middle of every cell and its mirror image are exact as an `f64`.
const CELL_BITS: u32 = 52;
/// The width of a cell, 2^-52.
const CELL_WIDTH: f64 = f64::EPSILON;

/// Pseudo-random points, uniform and strictly inside (0, 1).
///
/// Each coordinate is the middle of one of 2^52 cells, chosen by the top bits of one draw.
#[derive(Clone, Debug)]
pub struct PseudoRandom<R = Xoshiro256PlusPlus> {
    generator: R,
    dimensions: usize,
    antithetic: bool,
}

impl PseudoRandom {
    /// Block number `block` of the xoshiro256++ stream of `seed`. Blocks are independent, so
    /// each thread or machine can take its own.
    pub fn new(dimensions: usize, seed: u64, block: u64) -> Self {
        Self::seeded(dimensions, seed, block)
    }
}

impl<R: Rng> PseudoRandom<R> {
    /// Block number `block` of the stream of `seed`, from any generator that can be seeded. Blocks are independent.
    pub fn seeded(dimensions: usize, seed: u64, block: u64) -> Self
    where
        R: SeedableRng,
    {
        let mut seeder = SplitMix64::seed_from_u64(child_seed(seed, block));
        Self::from_generator(dimensions, R::from_rng(&mut seeder))
    }

    /// Points from a generator in its present state.
    pub fn from_generator(dimensions: usize, generator: R) -> Self {
        Self {
            generator,
            dimensions,
            antithetic: false,
        }
    }

    /// Follows each point u by 1 - u, whose normals are exactly the opposite.
    #[must_use]
    pub fn antithetic(self) -> Self {
        Self {
            antithetic: true,
            ..self
        }
    }
}

impl<R: Rng> Source for PseudoRandom<R> {
    fn dimensions(&self) -> usize {
        self.dimensions
    }

    fn fill_batch(&mut self, batch: &mut [Lanes]) -> Result<usize, Error> {
        check_length(batch.len(), self.dimensions)?;
        for lane in 0..LANES {
            let is_mirror_image = self.antithetic && lane % 2 == 1;
            for row in batch.iter_mut() {
                row[lane] = if is_mirror_image {
                    1.0 - row[lane - 1]
                } else {
                    let cell = self.generator.next_u64() >> (u64::BITS - CELL_BITS);
                    (cell as f64 + 0.5) * CELL_WIDTH
                };
            }
        }
        Ok(LANES)
    }
}
