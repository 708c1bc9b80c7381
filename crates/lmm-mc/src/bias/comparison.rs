//! Each scheme's bias and time on one book.

use std::ops::ControlFlow;
use std::time::Instant;

use lmm_core::Model;
use lmm_drift::{Measure, Scheme};
use lmm_paths::{Evolver, Sampler, Steps};
use lmm_products::Trade;
use lmm_rng::Estimate;

use crate::bias::coupled::Decisions;
use crate::bias::study::{REFINEMENT, Study, gaps};
use crate::pricing::book::{Position, Workspace};
use crate::pricing::cash::{Simulated, add_batches, sum_count};
use crate::running::progress::{Meter, Progress};
use crate::simulation::Simulation;
use crate::simulation::engine::{Engine, thin_training};
use crate::{Error, Settings, Warning};

/// Common random numbers leave so little noise that a comparison needs fewer paths than a price.
const DEFAULT_PATHS: u64 = 1 << 14;
/// A scheme's time is the best of this many batches.
const TIMED_BATCHES: usize = 32;

/// What [`compare`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The converged prices, one set for each measure in use.
    pub references: Vec<Reference>,
    /// Each scheme on each grid, in the order of the schemes and then of the steps.
    pub trials: Vec<Trial>,
    /// Why each scheme that is not among the trials does not suit the model or the measure.
    pub unsuitable: Vec<lmm_drift::Error>,
    /// The paths behind each figure.
    pub paths: u64,
    /// Reasons to doubt the exercise rules.
    pub warnings: Vec<Warning>,
}

/// The predictor-corrector on steps half as long as the default ones, or shorter.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reference {
    /// The measure.
    pub measure: Measure,
    /// The number of steps.
    pub steps: usize,
    /// Each trade's price.
    pub prices: Vec<Estimate>,
}

/// One scheme on one grid.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The scheme's name.
    pub scheme: String,
    /// The measure.
    pub measure: Measure,
    /// The equal steps asked for; none for a step to each fixing.
    pub equal_steps: Option<usize>,
    /// The steps taken, with the dates at which trades look at the curve.
    pub steps: usize,
    /// The time of one path on one thread, random numbers included.
    pub seconds_per_path: f64,
    /// Each trade's price less the reference's, on its notional; none if a price overflows.
    pub biases: Option<Vec<Estimate>>,
}

/// Prices a book with each scheme on 1, 2, 4... equal steps and on the fixings, against a converged
/// reference that follows the same Brownian paths.
///
/// Each scheme runs in the settings' measure, or else in its own default. The settings' scheme and
/// steps are not used, and the paths default to 16,384. All runs share one set of exercise rules.
pub fn compare(
    model: &Model,
    trades: &[Trade],
    schemes: &[Scheme],
    settings: &Settings,
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<Comparison, Error> {
    let mut settings = settings.clone();
    settings.drawing.scheme = None;
    settings.drawing.steps = None;
    settings.upper_bound = false;
    // The rules are trained as for a price, however few paths the comparison itself takes.
    let training_paths = settings.training_paths(false, model);
    let paths = settings.paths.unwrap_or(DEFAULT_PATHS);
    let settings = settings
        .without_controls()
        .with_paths(paths)
        .with_training_paths(training_paths);
    let simulation = Simulation::new(model, trades, settings)?;
    let (families, unsuitable) = families(&simulation, schemes)?;
    let runs: u64 = families
        .iter()
        .map(|family| 1 + family.grids.len() as u64)
        .sum();
    let work = |engine: &Engine| runs * engine.blocks.paths() + engine.training.paths_simulated();
    let meter = Meter::new(simulation.engines.iter().map(work).sum(), &watcher);
    let mut comparison = Comparison {
        references: Vec::new(),
        trials: Vec::new(),
        unsuitable,
        paths: simulation.blocks.paths(),
        warnings: Vec::new(),
    };
    let rules = simulation.rules(&meter)?;
    for family in families {
        let grids: Vec<Settings> = family
            .grids
            .iter()
            .map(|&steps| family.method(&Scheme::Pc, steps))
            .collect();
        let study = Study::new(&simulation, &rules, &grids, REFINEMENT)?;
        comparison.warnings = study
            .groups
            .iter()
            .flat_map(|group| &group.book)
            .filter_map(thin_training)
            .collect();
        family.run(&simulation, &study, &meter, &mut comparison)?;
    }
    comparison.trials.sort_by_cached_key(|trial| {
        schemes
            .iter()
            .position(|scheme| scheme.to_string() == trial.scheme)
    });
    Ok(comparison)
}

/// The schemes that run in one measure.
struct Family {
    settings: Settings,
    /// The equal steps of each grid; none for the fixings.
    grids: Vec<Option<usize>>,
    schemes: Vec<Scheme>,
}

/// Sorts the schemes by their measures. Also returns the reason for each scheme that is left out.
fn families(
    simulation: &Simulation,
    schemes: &[Scheme],
) -> Result<(Vec<Family>, Vec<lmm_drift::Error>), Error> {
    let mut families: Vec<Family> = Vec::new();
    let mut unsuitable = Vec::new();
    // A stochastic variance or a ceiling needs a step to each fixing.
    let allows_long_steps =
        simulation.model.variance().is_none() && simulation.model.ceiling().is_none();
    let fewest_steps = allows_long_steps.then_some(1);
    for scheme in schemes {
        let given_measure = simulation.settings.drawing.measure;
        let measure = given_measure.unwrap_or_else(|| scheme.default_measure());
        let mut new_family = Family {
            settings: simulation.settings.clone().with_measure(measure),
            grids: Vec::new(),
            schemes: vec![scheme.clone()],
        };
        new_family.method(scheme, None).check()?;
        match simulation.evolvers(&new_family.method(scheme, fewest_steps)) {
            Ok(_) => {}
            Err(Error::Evolution(reason @ lmm_drift::Error::Unsuitable { .. })) => {
                unsuitable.push(reason);
                continue;
            }
            Err(error) => return Err(error),
        }
        let same_measure = families
            .iter_mut()
            .find(|family| family.settings.drawing.measure == Some(measure));
        if let Some(family) = same_measure {
            family.schemes.push(scheme.clone());
        } else {
            new_family.grids = new_family.choose_grids(simulation, scheme, allows_long_steps)?;
            families.push(new_family);
        }
    }
    Ok((families, unsuitable))
}

impl Family {
    /// The distinct grids of 1, 2, 4... equal steps that are coarser than the fixings, and then the fixings.
    fn choose_grids(
        &self,
        simulation: &Simulation,
        scheme: &Scheme,
        allows_long_steps: bool,
    ) -> Result<Vec<Option<usize>>, Error> {
        let steps_to_fixings = simulation.step_count(&self.method(scheme, None))?;
        let mut grids = Vec::new();
        if allows_long_steps {
            let mut last_times = Vec::new();
            for count in (0..).map(|doublings| 1 << doublings) {
                let group_times = simulation.grids(&self.method(scheme, Some(count)))?;
                if group_times
                    .iter()
                    .any(|times| times.len() >= steps_to_fixings)
                {
                    break;
                }
                if group_times != last_times {
                    grids.push(Some(count));
                }
                last_times = group_times;
            }
        }
        grids.push(None);
        Ok(grids)
    }

    /// The settings for a scheme on a number of equal steps, or else on the fixings.
    fn method(&self, scheme: &Scheme, equal_steps: Option<usize>) -> Settings {
        self.settings
            .clone()
            .with_scheme(scheme.clone())
            .with_steps(equal_steps.map_or(Steps::Fixings, Steps::Equal))
    }

    /// Adds this family's reference and trials to a comparison.
    fn run(
        &self,
        simulation: &Simulation,
        study: &Study,
        meter: &Meter,
        comparison: &mut Comparison,
    ) -> Result<(), Error> {
        let measure = self.settings.drawing.measure_or_default();
        let prices = |evolvers: &[Vec<Evolver>], decisions| {
            study.prices(evolvers, decisions, &simulation.blocks, meter)
        };
        let reference = prices(&study.evolvers(&[])?, Decisions::Held)?.remove(0);
        comparison.references.push(Reference {
            measure,
            steps: study.reference_steps(),
            prices: simulation.estimates(&reference)?,
        });
        for &equal_steps in &self.grids {
            let methods: Vec<Settings> = self
                .schemes
                .iter()
                .map(|scheme| self.method(scheme, equal_steps))
                .collect();
            let evolvers = study.evolvers(&methods)?;
            let scheme_prices = prices(&evolvers, Decisions::ByRule)?;
            for (number, (scheme, prices)) in self.schemes.iter().zip(scheme_prices).enumerate() {
                let times = study
                    .groups
                    .iter()
                    .zip(&evolvers)
                    .map(|(group, evolvers)| seconds_per_path(&group.book, &evolvers[number]));
                comparison.trials.push(Trial {
                    scheme: scheme.to_string(),
                    measure,
                    equal_steps,
                    steps: simulation.step_count(&methods[0])?,
                    seconds_per_path: times.sum::<Result<f64, Error>>()?,
                    biases: simulation.estimates(&gaps(&prices, &reference)).ok(),
                });
            }
        }
        Ok(())
    }
}

/// The time of one path on one thread. It is the best of a few batches, which ignores a cold cache and interruptions.
fn seconds_per_path(book: &[Position], evolver: &Evolver) -> Result<f64, Error> {
    let sampler = Sampler::new(evolver)?;
    let mut draws = sampler.draws();
    let mut batch = evolver.batch();
    let mut space = Workspace::new();
    let mut source = sampler.source(0, 0);
    let mut sums = vec![0.0; sum_count(book)];
    let mut times = Vec::new();
    for _ in 0..TIMED_BATCHES {
        let start = Instant::now();
        sampler.draw(&mut source, &mut draws)?;
        evolver.evolve(&mut batch, draws.increments())?;
        let simulated = Simulated::new(&batch, &draws);
        add_batches(book, &[simulated], &mut space, &mut sums, |_, _| {});
        times.push(start.elapsed());
    }
    let best_time = times.into_iter().min().unwrap_or_default();
    Ok(best_time.as_secs_f64() / lmm_rng::LANES as f64)
}
