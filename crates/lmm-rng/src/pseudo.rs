//! Uniform points from any `rand` generator.

use rand_core::{Rng, SeedableRng};
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};

use crate::error::check_length;
use crate::{Error, LANES, Lanes, Source, child_seed};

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
    /// As [`PseudoRandom::new`], for any generator that can be seeded.
    pub fn seeded(dimensions: usize, seed: u64, block: u64) -> Self
    where
        R: SeedableRng,
    {
        Self::from_generator(
            dimensions,
            R::from_rng(&mut SplitMix64::seed_from_u64(child_seed(seed, block))),
        )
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
            let mirrors = self.antithetic && lane % 2 == 1;
            for row in batch.iter_mut() {
                row[lane] = if mirrors {
                    1.0 - row[lane - 1]
                } else {
                    ((self.generator.next_u64() >> 12) as f64 + 0.5) * f64::EPSILON
                };
            }
        }
        Ok(LANES)
    }
}
