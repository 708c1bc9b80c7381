//! Finds a payoff's steps, and how widely to smooth each.

use lmm_rng::Lanes;

use super::replay::{Path, Plan, Replay};
use crate::blocks::Block;
use crate::{Error, Simulation};

const PILOT_BATCHES: usize = 32;
/// The half-width, in standard deviations of the quantity that switches, at the default number of paths.
const WIDTH: f64 = 0.15;

/// Each trade's plan, with the widths from a few paths of their own. They shrink slowly as the paths grow.
pub(super) fn plans<'a>(simulation: &'a Simulation) -> Result<Vec<Plan<'a>>, Error> {
    let Simulation { route, sampler, .. } = simulation;
    let (mut draws, mut walker, mut replay) =
        (sampler.draws(&route.evolution), route.walker(), Replay::new(route));
    let mut source = sampler.source(Block {
        seed: lmm_rng::child_seed(simulation.settings.seed, 4),
        number: 0,
        batches: PILOT_BATCHES,
    });
    let mut plans: Vec<Plan> =
        simulation.trades.iter().map(|trade| Plan::new(route, trade)).collect();
    // For each trade, stop, kind of payoff and step. A payoff has no branches, so every batch takes the same steps.
    let mut gaps: Vec<Vec<[Vec<Vec<f64>>; 2]>> =
        plans.iter().map(|plan| vec![Default::default(); plan.widths.len()]).collect();
    let mut path = Path::new(route);
    for batch in 0..PILOT_BATCHES {
        sampler.draw(&mut source, &mut draws)?;
        route.walk(&mut walker, &draws.increments, |fixing| {
            path.keep(&fixing);
            Ok(true)
        })?;
        for (plan, gaps) in plans
            .iter()
            .zip(&mut gaps)
            .filter(|(_, gaps)| batch == 0 || gaps.iter().flatten().any(|steps| !steps.is_empty()))
        {
            replay.forward(&path, plan, 1.0, |stop, is_exercise, steps: &[Lanes]| {
                let seen = &mut gaps[stop][usize::from(!is_exercise)];
                seen.resize(steps.len().max(seen.len()), Vec::new());
                seen.iter_mut().zip(steps).for_each(|(seen, gap)| seen.extend(gap.iter()));
            })?;
        }
    }
    let share = WIDTH * (131_072.0 / simulation.blocks.paths() as f64).powf(1.0 / 9.0);
    for (plan, gaps) in plans.iter_mut().zip(gaps) {
        plan.widths = gaps
            .into_iter()
            .map(|kinds| {
                kinds.map(|steps| steps.into_iter().map(|gaps| share * spread(gaps)).collect())
            })
            .collect();
    }
    Ok(plans)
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
