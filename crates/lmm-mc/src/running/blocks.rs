//! Splits a run into fixed blocks of paths, spreads them over threads, and adds them up in order.
//!
//! A run has independent *replicates*. A replicate is cut into *blocks*, whose number fixes their draws, and a block
//! into *batches*, which are simulated as one. Consecutive blocks of a replicate form a *chunk*, which one thread takes
//! whole.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use lmm_paths::{Draws, Precision, Sampler};
use lmm_rng::{LANES, child_seed};
use ndarray::Array2;
use rayon::prelude::*;

use crate::Error;
use crate::running::progress::Meter;

const BLOCK_PATHS: u64 = Sampler::BLOCK_PATHS;
const BATCH_PATHS: u64 = LANES as u64;
/// With 32 replicates the standard error is itself good to 13%, and a miss of four standard errors happens once in
/// 2,700.
pub(crate) const REPLICATES: u64 = 32;
/// A replicate's blocks are summed in this many chunks at most. A chunk is the least that one machine can take.
const MOST_CHUNKS_PER_REPLICATE: u64 = 32;
/// About this many bytes of chunks' sums wait to be merged, so memory does not grow with the paths.
const WAVE_BYTES: usize = 8 << 20;
/// A wave has at least this many chunks for each thread, however large their sums are.
const LEAST_CHUNKS_PER_THREAD: usize = 4;

// Each use of paths has its own child of the seed, so that its paths are independent of the others.
const PRICING_STREAM: u64 = 0;
const TRAINING_STREAM: u64 = 1;
const OUTER_STREAM: u64 = 2;
const PILOT_STREAM: u64 = 3;
const CORRECTION_STREAM: u64 = 4;

/// Adds up the blocks' sums in order, so that threads do not change the rounding.
pub(crate) fn total<'a>(parts: impl Iterator<Item = &'a Array2<f64>>) -> Array2<f64> {
    parts
        .cloned()
        .reduce(|sum, part| sum + part)
        .unwrap_or_default()
}

/// Consecutive paths of one replicate.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Block {
    pub replicate: usize,
    /// The seed of the replicate.
    pub seed: u64,
    /// The block's number in its replicate.
    pub number: u64,
    pub batches: usize,
}

/// Independent replicates of equal size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Blocks {
    seed: u64,
    pub replicates: u64,
    paths_per_replicate: u64,
    /// The blocks of each replicate that an earlier run has taken.
    skipped_blocks: u64,
}

impl Blocks {
    /// The paths on which a book is priced.
    pub fn pricing(seed: u64, paths: u64) -> Self {
        Self::replicated(child_seed(seed, PRICING_STREAM), paths)
    }

    /// The outer paths of an upper bound.
    pub fn outer(seed: u64, paths: u64) -> Self {
        Self::replicated(child_seed(seed, OUTER_STREAM), paths)
    }

    /// Paths for choosing a method, apart from those that it will then price on.
    pub fn pilot(seed: u64, paths: u64) -> Self {
        Self::replicated(child_seed(seed, PILOT_STREAM), paths)
    }

    /// Paths for the difference between two grids of steps.
    pub fn correction(seed: u64, paths: u64) -> Self {
        Self::replicated(child_seed(seed, CORRECTION_STREAM), paths)
    }

    /// The paths that must be added to an earlier run from the same seed to give these. There are none unless the
    /// earlier run is shorter, and ends with a whole block.
    pub fn beyond(&self, earlier: &Self) -> Option<Self> {
        let goes_on = earlier.replicates == self.replicates
            && earlier.paths_per_replicate.is_multiple_of(BLOCK_PATHS)
            && earlier.paths_per_replicate < self.paths_per_replicate;
        goes_on.then(|| Self {
            paths_per_replicate: self.paths_per_replicate - earlier.paths_per_replicate,
            skipped_blocks: earlier.blocks_per_replicate(),
            ..*self
        })
    }

    fn replicated(seed: u64, paths: u64) -> Self {
        let replicates = paths.div_ceil(BATCH_PATHS).clamp(2, REPLICATES);
        Self::new(seed, replicates, paths)
    }

    /// Training needs no error bar, and its paths must not be the pricing paths.
    pub fn training(seed: u64, paths: u64) -> Self {
        Self::new(child_seed(seed, TRAINING_STREAM), 1, paths)
    }

    fn new(seed: u64, replicates: u64, paths: u64) -> Self {
        Self {
            seed,
            replicates,
            paths_per_replicate: paths.div_ceil(replicates).next_multiple_of(BATCH_PATHS),
            skipped_blocks: 0,
        }
    }

    pub fn paths(&self) -> u64 {
        self.replicates * self.paths_per_replicate
    }

    /// Sobol points are balanced in runs whose length is a power of two.
    pub fn is_balanced(&self) -> bool {
        self.paths_per_replicate.is_power_of_two()
    }

    fn blocks_per_replicate(&self) -> u64 {
        self.paths_per_replicate.div_ceil(BLOCK_PATHS)
    }

    fn blocks_per_chunk(&self) -> u64 {
        self.blocks_per_replicate()
            .div_ceil(MOST_CHUNKS_PER_REPLICATE)
    }

    fn chunks_per_replicate(&self) -> u64 {
        self.blocks_per_replicate()
            .div_ceil(self.blocks_per_chunk())
    }

    pub fn chunks(&self) -> u64 {
        self.replicates * self.chunks_per_replicate()
    }

    /// Some of a replicate's blocks, by their numbers.
    pub fn of_replicate(&self, replicate: u64, numbers: Range<u64>) -> impl Iterator<Item = Block> {
        let seed = child_seed(self.seed, replicate);
        let paths = self.paths_per_replicate;
        let skipped_blocks = self.skipped_blocks;
        let end = numbers.end.min(self.blocks_per_replicate());
        (numbers.start..end).map(move |number| {
            let block_paths = (paths - number * BLOCK_PATHS).min(BLOCK_PATHS);
            Block {
                replicate: replicate as usize,
                seed,
                number: skipped_blocks + number,
                batches: (block_paths / BATCH_PATHS) as usize,
            }
        })
    }

    fn blocks_of_chunk(&self, chunk: u64) -> impl Iterator<Item = Block> {
        let replicate = chunk / self.chunks_per_replicate();
        let first_block = chunk % self.chunks_per_replicate() * self.blocks_per_chunk();
        self.of_replicate(
            replicate,
            first_block..first_block + self.blocks_per_chunk(),
        )
    }

    /// Runs a task on some chunks, in parallel waves.
    ///
    /// `gather` adds a block's output to the result of its chunk so far. `merge` receives the chunks' results in order.
    /// It returns the bytes that a result took, which set the size of the next wave.
    fn run<T: Task, C: Send>(
        &self,
        task: &T,
        meter: &Meter,
        chunks: Range<u64>,
        gather: impl Fn(Option<C>, T::Output) -> C + Sync,
        mut merge: impl FnMut(C) -> usize,
    ) -> Result<(), Error> {
        let idle_buffers = Mutex::new(Vec::new());
        let lock_idle_buffers = || idle_buffers.lock().unwrap_or_else(PoisonError::into_inner);
        let run_chunk = |chunk: u64| -> Result<Option<C>, Error> {
            // The lock is released before any new buffers are made.
            let buffers = lock_idle_buffers().pop();
            let (mut draws, mut space) = buffers
                .unwrap_or_else(|| (task.sampler().draws_in(task.precision()), task.workspace()));
            let mut gathered = None;
            for block in self.blocks_of_chunk(chunk) {
                let output = run_block(task, block, &mut draws, &mut space)?;
                gathered = Some(gather(gathered, output));
                meter.add(block.batches as u64 * BATCH_PATHS)?;
            }
            lock_idle_buffers().push((draws, space));
            Ok(gathered)
        };

        let smallest_wave = LEAST_CHUNKS_PER_THREAD * rayon::current_num_threads();
        let mut wave_size = smallest_wave;
        let mut next_chunk = chunks.start;
        while next_chunk < chunks.end {
            let count = wave_size.min((chunks.end - next_chunk) as usize);
            let results: Vec<Option<C>> = (0..count)
                .into_par_iter()
                .with_max_len(1)
                .map(|index| run_chunk(next_chunk + index as u64))
                .collect::<Result<_, _>>()?;
            let mut most_bytes = 1;
            for result in results.into_iter().flatten() {
                most_bytes = most_bytes.max(merge(result));
            }
            wave_size = (WAVE_BYTES / most_bytes).max(smallest_wave);
            next_chunk += count as u64;
        }
        Ok(())
    }

    /// Every block's output, in order.
    pub fn outputs<T: Task>(&self, task: &T, meter: &Meter) -> Result<Vec<T::Output>, Error> {
        let gather = |earlier: Option<Vec<T::Output>>, output| {
            let mut chunk_outputs = earlier.unwrap_or_default();
            chunk_outputs.push(output);
            chunk_outputs
        };
        let mut outputs = Vec::new();
        // Every output is kept, so smaller waves would save no memory.
        let keep = |chunk_outputs| {
            outputs.extend(chunk_outputs);
            0
        };
        self.run(task, meter, 0..self.chunks(), gather, keep)?;
        Ok(outputs)
    }

    /// The mean of each of a task's sums in each replicate, as `[sum][replicate]`.
    ///
    /// A part of a split run gives its sums to the exchange, and gets means of zero. The merge takes its sums from the
    /// exchange, and simulates nothing.
    pub fn means(
        &self,
        task: &impl Task<Output = Vec<f64>>,
        meter: &Meter,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let mut means: Vec<Vec<f64>> = Vec::new();
        let mut merged_chunks = 0;
        let mut merge = |sums: Vec<f64>| {
            let replicate = (merged_chunks / self.chunks_per_replicate()) as usize;
            means.resize_with(sums.len(), || vec![0.0; self.replicates as usize]);
            for (mean, sum) in means.iter_mut().zip(&sums) {
                mean[replicate] += sum / self.paths_per_replicate as f64;
            }
            merged_chunks += 1;
            size_of_val(sums.as_slice())
        };

        let Some(exchange) = meter.exchange else {
            self.run(task, meter, 0..self.chunks(), add_sums, merge)?;
            return Ok(means);
        };
        if let Some(chunks) = exchange.chunks_of_part(self.chunks()) {
            let mut pass = Vec::new();
            let keep = |sums| {
                pass.push(sums);
                0
            };
            self.run(task, meter, chunks, add_sums, keep)?;
            exchange.give(pass);
            merge(sums_of_no_paths(task));
        } else {
            let sum_count = sums_of_no_paths(task).len();
            for sums in exchange.take(self.chunks(), sum_count)? {
                merge(sums);
            }
        }
        Ok(means)
    }
}

fn run_block<T: Task>(
    task: &T,
    block: Block,
    draws: &mut Draws,
    space: &mut T::Workspace,
) -> Result<T::Output, Error> {
    let sampler = task.sampler();
    let mut uniforms = sampler.uniforms(block.seed, block.number);
    let mut output = task.output(block);
    for batch_number in 0..block.batches {
        sampler.draw_from_uniforms(&mut uniforms, draws)?;
        task.batch(block, batch_number, draws, space, &mut output)?;
    }
    task.finish(space, &mut output);
    Ok(output)
}

/// Adds the sums of any earlier blocks to those of the next block.
fn add_sums(earlier_sums: Option<Vec<f64>>, mut sums: Vec<f64>) -> Vec<f64> {
    if let Some(earlier_sums) = earlier_sums {
        for (sum, earlier) in sums.iter_mut().zip(earlier_sums) {
            *sum += earlier;
        }
    }
    sums
}

/// A zero for each of a task's sums.
fn sums_of_no_paths(task: &impl Task<Output = Vec<f64>>) -> Vec<f64> {
    let mut sums = task.output(Block::default());
    task.finish(&mut task.workspace(), &mut sums);
    sums
}

/// What is done with each batch of paths.
pub(crate) trait Task: Sync {
    /// One thread's buffers.
    type Workspace: Send;
    /// What one block gives.
    type Output: Send;

    /// The source of the paths' draws.
    fn sampler(&self) -> &Sampler;

    /// The precision of the draws.
    fn precision(&self) -> Precision {
        Precision::Double
    }

    /// New buffers for a thread.
    fn workspace(&self) -> Self::Workspace;

    /// A block's output before its first batch.
    fn output(&self, block: Block) -> Self::Output;

    /// Simulates one batch of a block, and adds it to the block's output.
    fn batch(
        &self,
        block: Block,
        batch_number: usize,
        draws: &Draws,
        space: &mut Self::Workspace,
        output: &mut Self::Output,
    ) -> Result<(), Error>;

    /// Completes a block's output after its last batch.
    fn finish(&self, _: &mut Self::Workspace, _: &mut Self::Output) {}
}
