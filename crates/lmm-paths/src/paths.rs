//! Steps and draws together.

use lmm_core::Model;
use lmm_core::path::{Path, Timeline};
use lmm_math::{LANES, Lanes};

use crate::{Error, Evolver, Sampler, Settings};

/// All that is needed to simulate a model on some dates. Threads can share it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Paths {
    /// Turns normals into curves.
    pub evolver: Evolver,
    /// Draws the normals.
    pub sampler: Sampler,
}

impl Paths {
    /// Prepares paths that are observed on these dates.
    pub fn new(model: &Model, observed: &Timeline, settings: &Settings) -> Result<Self, Error> {
        Self::along(Evolver::new(model, observed, settings)?)
    }

    /// Prepares paths that take this evolver's steps.
    pub fn along(evolver: Evolver) -> Result<Self, Error> {
        Ok(Self {
            sampler: Sampler::new(&evolver)?,
            evolver,
        })
    }

    /// Simulates this number of batches, and passes each to `receive` with its paths' weights. The mean of
    /// weight × deflator × cash is a price. Paths with one seed are not independent, so take an error bar from several
    /// seeds.
    pub fn for_each_batch(
        &self,
        seed: u64,
        batches: usize,
        mut receive: impl FnMut(&Path, Lanes),
    ) -> Result<(), Error> {
        let mut draws = self.sampler.draws();
        let mut batch = self.evolver.batch();
        let batches_per_block = Sampler::BLOCK_PATHS as usize / LANES;
        for block in 0..batches.div_ceil(batches_per_block) {
            let mut source = self.sampler.source(seed, block as u64);
            let remaining = batches - block * batches_per_block;
            for _ in 0..batches_per_block.min(remaining) {
                self.sampler.draw(&mut source, &mut draws)?;
                self.evolver.evolve(&mut batch, draws.increments())?;
                receive(batch.path(), batch.weight() * draws.weight());
            }
        }
        Ok(())
    }
}
