//! Finds a payoff's steps, and how widely to smooth each.

use lmm_paths::{Evolver, Sampler};
use lmm_products::events::Evaluation;

use crate::Error;
use crate::pricing::book::Position;

const PILOT_BATCHES: usize = 32;
/// The half-width, in standard deviations of the quantity that switches, at the default number of paths.
const WIDTH: f64 = 0.15;

/// The half-width for each step of each position, from a few paths of their own. They shrink slowly as the `paths` grow.
pub(super) fn widths(
    book: &[Position],
    (evolver, sampler): (&Evolver, &Sampler),
    seed: u64,
    paths: u64,
) -> Result<Vec<Vec<f64>>, Error> {
    let mut gaps: Vec<Vec<Vec<f64>>> = book
        .iter()
        .map(|position| vec![Vec::new(); position.events.program.discontinuities()])
        .collect();
    let (mut draws, mut batch, mut evaluation) =
        (sampler.draws(), evolver.batch(), Evaluation::default());
    let mut source = sampler.source(lmm_rng::child_seed(seed, 4), 0);
    for _ in 0..if gaps.iter().all(Vec::is_empty) {
        0
    } else {
        PILOT_BATCHES
    } {
        sampler.draw(&mut source, &mut draws)?;
        evolver.evolve(&mut batch, draws.increments())?;
        for (Position { events, .. }, gaps) in book
            .iter()
            .zip(&mut gaps)
            .filter(|(_, gaps)| !gaps.is_empty())
        {
            events.run(batch.path(), &[], &mut evaluation);
            let seen = events.dates.iter().enumerate().flat_map(|(event, &date)| {
                events
                    .program
                    .step_gaps(event, batch.path().curve(date), &evaluation)
            });
            gaps.iter_mut()
                .zip(seen)
                .for_each(|(gaps, seen)| gaps.extend(seen.iter()));
        }
    }
    let share = WIDTH * (131_072.0 / paths as f64).powf(1.0 / 9.0);
    Ok(gaps
        .into_iter()
        .map(|steps| steps.into_iter().map(|gaps| share * spread(gaps)).collect())
        .collect())
}

/// A standard deviation that wild paths do not move. If most paths agree, it looks further out.
fn spread(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    let between = |(tail, deviations): (f64, f64)| {
        let outside = (tail * values.len() as f64) as usize;
        (values[values.len() - 1 - outside] - values[outside]) / (2.0 * deviations)
    };
    [(0.16, 1.0), (0.023, 2.0), (0.0, 3.0)]
        .into_iter()
        .map(between)
        .find(|&spread| spread > 1e-14 && spread.is_finite())
        .unwrap_or(0.0)
}
