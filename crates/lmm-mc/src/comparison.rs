//! Each scheme's bias and time on one book.

use std::ops::ControlFlow;
use std::time::Instant;

use lmm_core::Model;
use lmm_products::Trade;

use crate::blocks::{Block, Blocks};
use crate::book::Book;
use crate::exercise::Training;
use crate::progress::Meter;
use crate::route::Route;
use crate::sampler::Sampler;
use crate::simulation::resolve;
use crate::study::Study;
use crate::timeline::Timeline;
use crate::{Error, Estimate, Measure, Progress, Scheme, Settings, Warning};

/// Common random numbers leave so little noise that a comparison needs fewer paths than a price.
const DEFAULT_PATHS: u64 = 1 << 14;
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
    (settings.scheme, settings.steps) = (None, None);
    let trades = &resolve(model, trades, &settings)?;
    let (groups, unsuitable) = groups(model, trades, schemes, &settings)?;
    let (blocks, training) = (
        Blocks::pricing(settings.seed, settings.paths.unwrap_or(DEFAULT_PATHS)),
        Training::new(model, trades, &settings)?,
    );
    let runs: u64 = groups.iter().map(|group| 1 + group.grids.len() as u64).sum();
    let meter = Meter::new(
        runs * blocks.paths() + training.as_ref().map_or(0, Training::paths_simulated),
        &watcher,
    );
    let mut comparison = Comparison {
        references: Vec::new(),
        trials: Vec::new(),
        unsuitable,
        paths: blocks.paths(),
        warnings: Vec::new(),
    };
    let rules = Training::rules(training.as_ref(), trades.len(), &meter)?;
    comparison.warnings = rules.warnings();
    let book = Book::new(model, trades, rules.rules);
    for group in groups {
        group.run(model, &book, &blocks, &meter, &mut comparison)?;
    }
    comparison.trials.sort_by_cached_key(|trial| {
        schemes.iter().position(|scheme| scheme.to_string() == trial.scheme)
    });
    Ok(comparison)
}

/// The schemes that run in one measure.
struct Group {
    settings: Settings,
    timeline: Timeline,
    /// The equal steps asked for, and the times that they come to.
    grids: Vec<(Option<usize>, Vec<f64>)>,
    schemes: Vec<Scheme>,
}

fn groups(
    model: &Model,
    trades: &[Trade],
    schemes: &[Scheme],
    settings: &Settings,
) -> Result<(Vec<Group>, Vec<lmm_drift::Error>), Error> {
    let (mut groups, mut unsuitable): (Vec<Group>, _) = (Vec::new(), Vec::new());
    for scheme in schemes {
        let measure = settings.measure.unwrap_or_else(|| scheme.default_measure());
        let (timeline, settings) = (
            Timeline::new(trades, measure.numeraire(model.tenor())?),
            settings.clone().with_measure(measure),
        );
        let with_scheme = settings.clone().with_scheme(scheme.clone());
        with_scheme.check()?;
        match (
            Route::new(model, &timeline, &[], &with_scheme),
            groups.iter_mut().find(|group| group.settings.measure == Some(measure)),
        ) {
            (Err(Error::Evolution(reason @ lmm_drift::Error::Unsuitable { .. })), _) => {
                unsuitable.push(reason)
            }
            (Err(error), _) => return Err(error),
            (Ok(_), Some(group)) => group.schemes.push(scheme.clone()),
            (Ok(_), None) => {
                let fixings = timeline.times(model, &with_scheme)?;
                let equal = (0..)
                    .map(|doublings| 1 << doublings)
                    .map(|count| (Some(count), timeline.equal_steps(model, count)));
                let mut grids: Vec<_> =
                    equal.take_while(|(_, times)| times.len() < fixings.len()).collect();
                grids.dedup_by(|later, earlier| later.1 == earlier.1);
                grids.push((None, fixings));
                groups.push(Group { settings, timeline, grids, schemes: vec![scheme.clone()] });
            }
        }
    }
    Ok((groups, unsuitable))
}

impl Group {
    fn run(
        &self,
        model: &Model,
        book: &Book,
        blocks: &Blocks,
        meter: &Meter,
        comparison: &mut Comparison,
    ) -> Result<(), Error> {
        let measure = self.settings.measure_or_default();
        let times = self.grids.iter().flat_map(|(_, times)| times).copied();
        let study =
            Study::new(model, book, &self.timeline, times, &self.settings, (*blocks, meter))?;
        comparison.references.push(Reference {
            measure,
            steps: study.reference_steps(),
            prices: study.reference.estimates(book.trades)?,
        });

        for (equal_steps, times) in &self.grids {
            let route = |scheme: &Scheme| {
                Route::new(
                    model,
                    &self.timeline,
                    times,
                    &self.settings.clone().with_scheme(scheme.clone()),
                )
            };
            let routes: Vec<Route> = self.schemes.iter().map(route).collect::<Result<_, _>>()?;
            let means = study.run(&routes, meter)?;
            let own_sampler = Sampler::new(&routes[0], &self.timeline, &self.settings)?;
            for ((scheme, route), means) in self.schemes.iter().zip(&routes).zip(means) {
                comparison.trials.push(Trial {
                    scheme: scheme.to_string(),
                    measure,
                    equal_steps: *equal_steps,
                    steps: times.len(),
                    seconds_per_path: seconds_per_path(book, route, &own_sampler)?,
                    biases: means.less(&study.reference).estimates(book.trades).ok(),
                });
            }
        }
        Ok(())
    }
}

/// The best of a few batches, which ignores a cold cache and interruptions.
fn seconds_per_path(book: &Book, route: &Route, sampler: &Sampler) -> Result<f64, Error> {
    let (mut draws, mut walker, mut ledger) =
        (sampler.draws(&route.evolution), route.walker(), book.ledger());
    let mut source = sampler.source(Block { seed: 0, number: 0, batches: TIMED_BATCHES });
    let mut times = Vec::new();
    for _ in 0..TIMED_BATCHES {
        let start = Instant::now();
        sampler.draw(&mut source, &mut draws)?;
        book.value(route, &mut walker, &draws.increments, &mut ledger)?;
        times.push(start.elapsed());
    }
    Ok(times.into_iter().min().unwrap_or_default().as_secs_f64() / lmm_rng::LANES as f64)
}
