//! Splits a run into fixed blocks of paths, spreads them over threads, and adds them up in order.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use lmm_paths::{Draws, Sampler};
use lmm_rng::{LANES, child_seed};
use ndarray::Array2;
use rayon::prelude::*;

use crate::Error;
use crate::running::progress::Meter;

const BLOCK_PATHS: u64 = Sampler::BLOCK_PATHS;
const BATCH_PATHS: u64 = LANES as u64;
/// With 32, the standard error is itself good to 13%, and four of them are passed once in 2,700.
pub(crate) const REPLICATES: u64 = 32;
/// A replicate's blocks are summed in this many chunks at most. A chunk is the least that one machine can take.
const CHUNKS_EACH: u64 = 32;
/// About this many bytes of chunks' sums wait to be merged, so memory does not grow with the paths.
const WAVE_BYTES: usize = 8 << 20;

/// Adds up the blocks' sums in order, so that threads do not change the rounding.
pub(crate) fn total<'a>(parts: impl Iterator<Item = &'a Array2<f64>>) -> Array2<f64> {
    parts
        .cloned()
        .reduce(|sum, part| sum + part)
        .unwrap_or_default()
}

/// Consecutive paths of one replicate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Block {
    pub replicate: usize,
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
    /// The blocks of each replicate that an earlier run has taken.
    skipped: u64,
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

    /// Paths for the difference between two grids of steps.
    pub fn correction(seed: u64, paths: u64) -> Self {
        Self::replicated(child_seed(seed, 4), paths)
    }

    /// What these paths have beyond some earlier ones from the same seed, if those end with a whole block.
    pub fn beyond(&self, earlier: &Self) -> Option<Self> {
        let goes_on = earlier.replicates == self.replicates
            && earlier.paths_each.is_multiple_of(BLOCK_PATHS)
            && earlier.paths_each < self.paths_each;
        goes_on.then(|| Self {
            paths_each: self.paths_each - earlier.paths_each,
            skipped: earlier.blocks_each(),
            ..*self
        })
    }

    fn replicated(seed: u64, paths: u64) -> Self {
        Self::new(
            seed,
            paths.div_ceil(BATCH_PATHS).clamp(2, REPLICATES),
            paths,
        )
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
            skipped: 0,
        }
    }

    pub fn paths(&self) -> u64 {
        self.replicates * self.paths_each
    }

    /// Sobol points are balanced in runs whose length is a power of two.
    pub fn is_balanced(&self) -> bool {
        self.paths_each.is_power_of_two()
    }

    fn blocks_each(&self) -> u64 {
        self.paths_each.div_ceil(BLOCK_PATHS)
    }

    fn blocks_in_a_chunk(&self) -> u64 {
        self.blocks_each().div_ceil(CHUNKS_EACH)
    }

    fn chunks_each(&self) -> u64 {
        self.blocks_each().div_ceil(self.blocks_in_a_chunk())
    }

    pub fn chunks(&self) -> u64 {
        self.replicates * self.chunks_each()
    }

    /// Some of a replicate's blocks, by their numbers.
    pub fn of_replicate(&self, replicate: u64, numbers: Range<u64>) -> impl Iterator<Item = Block> {
        let (
            seed,
            Self {
                paths_each,
                skipped,
                ..
            },
        ) = (child_seed(self.seed, replicate), *self);
        let block = move |number: u64| Block {
            replicate: replicate as usize,
            seed,
            number: skipped + number,
            batches: ((paths_each - number * BLOCK_PATHS).min(BLOCK_PATHS) / BATCH_PATHS) as usize,
        };
        (numbers.start..numbers.end.min(self.blocks_each())).map(block)
    }

    /// Runs a task on some chunks. `gather` makes one thing of each chunk's outputs, and `merge` gets those in order.
    fn run<T: Task, C: Send>(
        &self,
        task: &T,
        meter: &Meter,
        chunks: Range<u64>,
        gather: impl Fn(Option<C>, T::Output) -> C + Sync,
        mut merge: impl FnMut(C) -> usize,
    ) -> Result<(), Error> {
        let sampler = task.sampler();
        let idle = Mutex::new(Vec::new());
        let idle = || idle.lock().unwrap_or_else(PoisonError::into_inner);
        let run_chunk = |chunk: u64| {
            let taken = idle().pop();
            let (mut draws, mut space) =
                taken.unwrap_or_else(|| (sampler.draws(), task.workspace()));
            let (first, mut gathered) =
                (chunk % self.chunks_each() * self.blocks_in_a_chunk(), None);
            for block in self.of_replicate(
                chunk / self.chunks_each(),
                first..first + self.blocks_in_a_chunk(),
            ) {
                let (mut source, mut output) =
                    (sampler.source(block.seed, block.number), task.output(block));
                for batch in 0..block.batches {
                    sampler.draw(&mut source, &mut draws)?;
                    task.batch((block, batch), &draws, &mut space, &mut output)?;
                }
                task.finish(&mut space, &mut output);
                gathered = Some(gather(gathered, output));
                meter.add(block.batches as u64 * BATCH_PATHS)?;
            }
            idle().push((draws, space));
            Ok::<_, Error>(gathered)
        };
        let (threads, mut next, mut wave) = (rayon::current_num_threads(), chunks.start, 0);
        while next < chunks.end {
            let count = wave.max(4 * threads).min((chunks.end - next) as usize);
            let gathered: Vec<Option<C>> = (0..count)
                .into_par_iter()
                .with_max_len(1)
                .map(|index| run_chunk(next + index as u64))
                .collect::<Result<_, _>>()?;
            wave = WAVE_BYTES
                / gathered
                    .into_iter()
                    .flatten()
                    .map(&mut merge)
                    .fold(1, usize::max);
            next += count as u64;
        }
        Ok(())
    }

    /// Every block's output, in order.
    pub fn outputs<T: Task>(&self, task: &T, meter: &Meter) -> Result<Vec<T::Output>, Error> {
        let mut all = Vec::new();
        let push = |chunk: Option<Vec<T::Output>>, output| {
            chunk.into_iter().flatten().chain([output]).collect()
        };
        self.run(task, meter, 0..self.chunks(), push, |chunk| {
            all.extend(chunk);
            0
        })?;
        Ok(all)
    }

    /// The mean of each of a task's sums in each replicate, as `[sum][replicate]`. In a part of a split run they are zero.
    pub fn means(
        &self,
        task: &impl Task<Output = Vec<f64>>,
        meter: &Meter,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let (mut means, mut chunk) = (Vec::new(), 0);
        let mut merge = |sums: Vec<f64>| {
            means.resize_with(sums.len(), || vec![0.0; self.replicates as usize]);
            means.iter_mut().zip(&sums).for_each(|(mean, sum)| {
                mean[(chunk / self.chunks_each()) as usize] += sum / self.paths_each as f64
            });
            chunk += 1;
            size_of_val(sums.as_slice())
        };
        let add = |total: Option<Vec<f64>>, mut sums: Vec<f64>| {
            sums.iter_mut()
                .zip(total.into_iter().flatten())
                .for_each(|(sum, total)| *sum += total);
            sums
        };
        let zeros = || {
            let mut sums = task.output(Block {
                replicate: 0,
                seed: 0,
                number: 0,
                batches: 0,
            });
            task.finish(&mut task.workspace(), &mut sums);
            sums
        };
        match meter.exchange {
            None => self.run(task, meter, 0..self.chunks(), add, merge)?,
            Some(exchange) => match exchange.own_chunks(self.chunks()) {
                Some(chunks) => {
                    let mut own = Vec::new();
                    self.run(task, meter, chunks, add, |sums| {
                        own.push(sums);
                        0
                    })?;
                    exchange.give(own);
                    merge(zeros());
                }
                None => exchange
                    .take(self.chunks(), zeros().len())?
                    .into_iter()
                    .for_each(|sums| {
                        merge(sums);
                    }),
            },
        }
        Ok(means)
    }
}

/// What is done with each batch of paths.
pub(crate) trait Task: Sync {
    /// One thread's buffers.
    type Workspace: Send;
    /// What one block gives.
    type Output: Send;

    fn sampler(&self) -> &Sampler;

    fn workspace(&self) -> Self::Workspace;
    fn output(&self, block: Block) -> Self::Output;
    /// `batch` is the block, and the batch's number in it.
    fn batch(
        &self,
        batch: (Block, usize),
        draws: &Draws,
        space: &mut Self::Workspace,
        output: &mut Self::Output,
    ) -> Result<(), Error>;

    /// Called after a block's last batch.
    fn finish(&self, _: &mut Self::Workspace, _: &mut Self::Output) {}
}
