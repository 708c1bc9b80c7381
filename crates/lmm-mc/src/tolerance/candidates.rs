//! The methods among which a tolerance chooses, each with its measured bias and noise.

use lmm_core::{Dynamics, Model};
use lmm_drift::{Measure, Scheme};
use lmm_paths::{Evolver, Steps};
use lmm_products::Trade;

use crate::blocks::Blocks;
use crate::progress::{Meter, Watcher};
use crate::rule::ExerciseRule;
use crate::simulation::Simulation;
use crate::study::Study;
use crate::{Error, Settings};

/// A study takes this share of the paths that the default method would, within these bounds.
const STUDY_SHARE: f64 = 1.0 / 32.0;
const STUDY_PATHS: [u64; 2] = [1 << 11, 1 << 16];
/// With fewer default paths than these, longer steps and then `gauss` cannot pay for their study.
const WORTH_LONG_STEPS: f64 = 32_768.0;
const WORTH_GAUSS: f64 = 262_144.0;
/// A step of `gauss` costs about this many of the predictor-corrector.
const GAUSS_WORK: f64 = 2.5;

/// A method, and what is known of it for each trade on a notional of one.
#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub settings: Settings,
    /// Bounds on the drift bias.
    pub biases: Vec<f64>,
    /// The standard errors with so many paths.
    pub errors: Vec<f64>,
    pub paths: u64,
    /// The work of one path, in rough multiply-adds.
    pub work: f64,
}

struct Search<'a> {
    simulation: &'a Simulation<'a>,
    rules: Vec<Vec<ExerciseRule>>,
    blocks: Blocks,
    watcher: Watcher<'a>,
}

/// `first` is the method as the user left it. A named scheme or number of steps is kept.
pub(super) fn measure(
    model: &Model,
    trades: &[Trade],
    first: &Candidate,
    paths_needed: f64,
    watcher: Watcher,
) -> Result<Vec<Candidate>, Error> {
    let base = &first.settings;
    let paths = ((STUDY_SHARE * paths_needed) as u64)
        .next_power_of_two()
        .clamp(STUDY_PATHS[0], STUDY_PATHS[1]);
    let simulation = &Simulation::new(
        model,
        trades,
        base.clone().without_controls().with_training_paths(base.training_paths.unwrap_or(1 << 14)),
    )?;
    let meter = Meter::new(
        simulation.engines.iter().map(|engine| engine.training.paths_simulated()).sum(),
        watcher,
    );
    let search = Search {
        simulation,
        rules: simulation.rules(&meter)?,
        blocks: Blocks::pilot(base.seed, paths),
        watcher,
    };
    let is_free = base.drawing.scheme.is_none() && base.drawing.steps.is_none();
    // Exercise dates take most of the steps anyway.
    let is_open = is_free
        && model.variance().is_none()
        && trades.iter().all(|trade| !trade.schedule().is_callable());

    let own_steps = simulation.step_count(base)?;
    let counts = (0..)
        .map(|doublings| 1 << doublings)
        .take_while(|&count| 2 * count <= own_steps && is_open && paths_needed >= WORTH_LONG_STEPS);
    // A control's own bias would spoil it on long steps.
    let long_steps = |count| base.clone().with_steps(Steps::Equal(count)).without_controls();
    let mut all = search.measured(counts.map(long_steps).chain([base.clone()]).collect())?;
    tighten(&mut all);
    if let Some(own) = all.last_mut() {
        (own.errors, own.paths) = (first.errors.clone(), first.paths);
    }
    // The predictor-corrector's bias falls with the square of the step.
    for refinement in [2, 4, 8]
        .into_iter()
        .filter(|&refinement| is_free && refinement as usize * own_steps <= 2000)
    {
        let mut finer = all[all.len() - 1].clone();
        finer.biases.iter_mut().for_each(|bias| *bias /= 4.0);
        (finer.settings.drawing.refinement, finer.work) = (Some(refinement), 2.0 * finer.work);
        all.push(finer);
    }
    if is_open
        && base.drawing.measure.is_none()
        && !base.prefers_adjoints
        && model.dynamics() == Dynamics::Lognormal
        && paths_needed >= WORTH_GAUSS
    {
        let gauss =
            |count| long_steps(count).with_scheme(Scheme::GAUSS).with_measure(Measure::Terminal);
        // These are only extras, and may overflow where the spot measure does not.
        all.extend(search.measured([1, 2, 4].map(gauss).to_vec()).or_else(|error| {
            if matches!(error, Error::Overflow { .. }) { Ok(Vec::new()) } else { Err(error) }
        })?);
    }
    Ok(all)
}

impl Search<'_> {
    /// Measures methods that share a measure, from the fewest steps to the most.
    fn measured(&self, methods: Vec<Settings>) -> Result<Vec<Candidate>, Error> {
        let (simulation, trades) = (self.simulation, &self.simulation.trades);
        let meter = Meter::new(
            ((1 + methods.len()) * simulation.engines.len()) as u64 * self.blocks.paths(),
            self.watcher,
        );
        let study = Study::new(simulation, &self.rules, &methods, (self.blocks, &meter))?;
        let (mut candidates, mut certain): (Vec<Candidate>, _) =
            (Vec::new(), vec![0f64; trades.len()]);
        for settings in methods.into_iter().rev() {
            let (prices, evolvers) = study.run(std::slice::from_ref(&settings), &meter)?.remove(0);
            let errors = simulation
                .estimates(&prices)?
                .iter()
                .zip(trades)
                .map(|(price, trade)| per_unit(price.std_error(), trade))
                .collect();
            // The reference has a bias of its own, smaller by the square of its step.
            let own_share = 1.0
                - (simulation.step_count(&settings)? as f64
                    / study.reference_steps().max(1) as f64)
                    .powi(2)
                    .min(0.25);
            let mut biases = Vec::new();
            for ((gap, trade), certain) in simulation
                .estimates(&study.biases(&prices))?
                .into_iter()
                .zip(trades)
                .zip(&mut certain)
            {
                let [size, noise] = [gap.mean(), 2.0 * gap.std_error()]
                    .map(|amount| per_unit(amount, trade) / own_share);
                // A bias can pass through zero by luck, so none counts as less than one with more steps.
                biases.push((size + noise).max(*certain));
                *certain = certain.max(size - noise);
            }
            let work = evolvers.iter().map(work).sum::<f64>()
                * if settings.scheme().is_some_and(|scheme| scheme.name() == "gauss") {
                    GAUSS_WORK
                } else {
                    1.0
                };
            candidates.push(Candidate {
                settings,
                biases,
                errors,
                paths: self.blocks.paths(),
                work,
            });
        }
        candidates.reverse();
        Ok(candidates)
    }
}

/// On short steps the measured bias is mostly noise. It falls at least in proportion to the step, so
/// the two grids before give a bound as well.
fn tighten(chain: &mut [Candidate]) {
    for index in 2..chain.len() {
        for trade in 0..chain[index].biases.len() {
            let bound =
                (chain[index - 1].biases[trade] / 2.0).max(chain[index - 2].biases[trade] / 4.0);
            chain[index].biases[trade] = chain[index].biases[trade].min(bound);
        }
    }
}

/// Sums, exponentials and normals for each step, and the payoffs for each forward.
fn work(evolver: &Evolver) -> f64 {
    let step =
        |(rates, rank): (usize, usize)| rates * ((4 * rank).min(rates + rank) + 35) + 60 * rank;
    (evolver.evolution().roots().map(|root| step(root.dim())).sum::<usize>()
        + 60 * evolver.evolution().forwards()) as f64
}

pub(super) fn per_unit(amount: f64, trade: &Trade) -> f64 {
    amount.abs() / trade.notional().abs().max(f64::MIN_POSITIVE)
}
