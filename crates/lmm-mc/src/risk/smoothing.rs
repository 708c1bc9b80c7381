//! Finds a payoff's steps, and how widely to smooth each.
//!
//! A step switches where some quantity, its *gap*, passes zero. The half-width of its smoothing is
//! `WIDTH` × (`PATHS_OF_WIDTH` / paths)^(1/9) × the gap's standard deviation on a few pilot paths.

use lmm_paths::{Evolver, Sampler};
use lmm_products::events::Evaluation;
use lmm_rng::child_seed;

use crate::Error;
use crate::pricing::book::Position;

const PILOT_BATCHES: usize = 32;
/// The pilot paths come from this child of the seed.
const PILOT_STREAM: u64 = 4;
/// The half-width, in standard deviations of the gap, at `PATHS_OF_WIDTH` paths.
const WIDTH: f64 = 0.15;
/// The default number of paths.
const PATHS_OF_WIDTH: f64 = 131_072.0;
/// The half-width shrinks as the number of paths to this power.
const SHRINKAGE: f64 = 1.0 / 9.0;
/// The tails that measure a gap's spread, each with its distance from the mean of a standard normal distribution.
const SPREAD_QUANTILES: [(f64, f64); 3] = [(0.16, 1.0), (0.023, 2.0), (0.0, 3.0)];
/// A smaller spread than this is taken for rounding.
const LEAST_SPREAD: f64 = 1e-14;

/// The half-width of each step of each position, as `[position][step]`, for a run of this number of paths.
pub(super) fn widths(
    book: &[Position],
    evolver: &Evolver,
    sampler: &Sampler,
    seed: u64,
    paths: u64,
) -> Result<Vec<Vec<f64>>, Error> {
    let width_in_deviations = WIDTH * (PATHS_OF_WIDTH / paths as f64).powf(SHRINKAGE);
    let width = |gaps: Vec<f64>| width_in_deviations * spread(gaps);
    Ok(pilot_gaps(book, evolver, sampler, seed)?
        .into_iter()
        .map(|steps| steps.into_iter().map(width).collect())
        .collect())
}

/// Each step's gap on the pilot paths, as `[position][step][path]`.
fn pilot_gaps(
    book: &[Position],
    evolver: &Evolver,
    sampler: &Sampler,
    seed: u64,
) -> Result<Vec<Vec<Vec<f64>>>, Error> {
    let mut gaps: Vec<Vec<Vec<f64>>> = book
        .iter()
        .map(|position| vec![Vec::new(); position.events.program.discontinuities()])
        .collect();
    if gaps.iter().all(Vec::is_empty) {
        return Ok(gaps);
    }
    let mut draws = sampler.draws();
    let mut batch = evolver.batch();
    let mut evaluation = Evaluation::default();
    let mut source = sampler.source(child_seed(seed, PILOT_STREAM), 0);
    for _ in 0..PILOT_BATCHES {
        sampler.draw(&mut source, &mut draws)?;
        evolver.evolve(&mut batch, draws.increments())?;
        let path = batch.path();
        for (Position { events, .. }, steps) in book.iter().zip(&mut gaps) {
            if steps.is_empty() {
                continue;
            }
            events.run(path, &[], &mut evaluation);
            let batch_gaps = events.dates.iter().enumerate().flat_map(|(event, &date)| {
                events
                    .program
                    .step_gaps(event, path.curve(date), &evaluation)
            });
            for (step_gaps, batch_gap) in steps.iter_mut().zip(batch_gaps) {
                step_gaps.extend(batch_gap.iter());
            }
        }
    }
    Ok(gaps)
}

/// A standard deviation that wild paths do not move. If most paths agree, it looks further out.
fn spread(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    for (tail, deviations) in SPREAD_QUANTILES {
        let tail_count = (tail * values.len() as f64) as usize;
        let range = values[values.len() - 1 - tail_count] - values[tail_count];
        let spread = range / (2.0 * deviations);
        if spread > LEAST_SPREAD && spread.is_finite() {
            return spread;
        }
    }
    0.0
}
