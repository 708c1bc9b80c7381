//! Splits a run into fixed blocks of paths, spreads them over threads, and adds them up in order.

use std::sync::{Mutex, PoisonError};

use lmm_drift::Evolution;
use lmm_rng::{LANES, child_seed};
use rayon::prelude::*;

use crate::Error;
use crate::progress::Meter;
use crate::sampler::{Draws, Sampler};

pub(crate) const BLOCK_PATHS: u64 = 512;
const BATCH_PATHS: u64 = LANES as u64;
/// With 32, the standard error is itself good to 13%, and four of them are passed once in 2,700.
const REPLICATES: u64 = 32;
/// Only this many blocks' sums are held at a time, so memory does not grow with the paths.
const WAVE: u64 = 128;

/// Consecutive paths of one replicate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Block {
    pub seed: u64,
    pub number: u64,
    pub batches: usize,
}

/// Independent replicates of equal size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blocks {
    seed: u64,
    pub replicates: u64,
    paths_each: u64,
}

impl Blocks {
    pub fn pricing(seed: u64, paths: u64) -> Self {
        Self::replicated(child_seed(seed, 0), paths)
    }

    /// The outer paths of an upper bound.
    pub fn outer(seed: u64, paths: u64) -> Self {
        Self::replicated(child_seed(seed, 2), paths)
    }

    /// Paths for choosing a method, apart from those that it will then price on.
    pub fn pilot(seed: u64, paths: u64) -> Self {
        Self::replicated(child_seed(seed, 3), paths)
    }

    fn replicated(seed: u64, paths: u64) -> Self {
        Self::new(seed, paths.div_ceil(BATCH_PATHS).clamp(2, REPLICATES), paths)
    }

    /// Training needs no error bar, and its paths must not be the pricing paths.
    pub fn training(seed: u64, paths: u64) -> Self {
        Self::new(child_seed(seed, 1), 1, paths)
    }

    fn new(seed: u64, replicates: u64, paths: u64) -> Self {
        Self {
            seed,
            replicates,
            paths_each: paths.div_ceil(replicates).next_multiple_of(BATCH_PATHS),
        }
    }

    pub fn paths(&self) -> u64 {
        self.replicates * self.paths_each
    }

    fn blocks_each(&self) -> u64 {
        self.paths_each.div_ceil(BLOCK_PATHS)
    }

    fn block(&self, index: u64) -> Block {
        let (replicate, number) = (index / self.blocks_each(), index % self.blocks_each());
        let paths = (self.paths_each - number * BLOCK_PATHS).min(BLOCK_PATHS);
        Block {
            seed: child_seed(self.seed, replicate),
            number,
            batches: (paths / BATCH_PATHS) as usize,
        }
    }

    /// Runs a task on every path, and hands over each block's output in order, with its replicate.
    pub fn run<T: Task>(
        &self,
        task: &T,
        meter: &Meter,
        mut merge: impl FnMut(usize, T::Output),
    ) -> Result<(), Error> {
        let (sampler, evolution) = task.paths();
        let idle = Mutex::new(Vec::new());
        let idle = || idle.lock().unwrap_or_else(PoisonError::into_inner);
        let run_block = |index| {
            let taken = idle().pop();
            let (mut draws, mut space) =
                taken.unwrap_or_else(|| (sampler.draws(evolution), task.workspace()));
            let block = self.block(index);
            let (mut source, mut output) = (sampler.source(block), task.output(block));
            for batch in 0..block.batches {
                sampler.draw(&mut source, &mut draws)?;
                task.batch(batch, &draws, &mut space, &mut output)?;
            }
            task.finish(&mut space, &mut output);
            idle().push((draws, space));
            meter.add(block.batches as u64 * BATCH_PATHS).map(|()| output)
        };
        let count = self.replicates * self.blocks_each();
        for first in (0..count).step_by(WAVE as usize) {
            let wave = 0..WAVE.min(count - first) as usize;
            let outputs: Result<Vec<_>, Error> = wave
                .into_par_iter()
                .with_max_len(1)
                .map(|index| run_block(first + index as u64))
                .collect();
            for (index, output) in (first..).zip(outputs?) {
                merge((index / self.blocks_each()) as usize, output);
            }
        }
        Ok(())
    }

    /// The mean of each of a task's sums in each replicate, as `[sum][replicate]`.
    pub fn means(
        &self,
        task: &impl Task<Output = Vec<f64>>,
        meter: &Meter,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let mut means = Vec::new();
        self.run(task, meter, |replicate, sums| {
            means.resize(sums.len(), vec![0.0; self.replicates as usize]);
            for (mean, sum) in means.iter_mut().zip(sums) {
                mean[replicate] += sum / self.paths_each as f64;
            }
        })?;
        Ok(means)
    }
}

/// What is done with each batch of paths.
pub(crate) trait Task: Sync {
    /// One thread's buffers.
    type Workspace: Send;
    /// What one block gives.
    type Output: Send;

    /// Where the paths come from, and the steps that they are drawn for.
    fn paths(&self) -> (&Sampler, &Evolution);
    fn workspace(&self) -> Self::Workspace;
    fn output(&self, block: Block) -> Self::Output;
    fn batch(
        &self,
        batch: usize,
        draws: &Draws,
        space: &mut Self::Workspace,
        output: &mut Self::Output,
    ) -> Result<(), Error>;

    /// Called after a block's last batch.
    fn finish(&self, _: &mut Self::Workspace, _: &mut Self::Output) {}
}
