//! Coarse grids beside a converged one, all along the same Brownian paths.

use lmm_core::Tenor;
use lmm_drift::Scheme;
use lmm_paths::{Evolver, Paths};
use ndarray::Array2;

use crate::bias::coupled::{Coupled, Decisions};
use crate::pricing::book::{Position, positions};
use crate::running::blocks::Blocks;
use crate::running::progress::Meter;
use crate::simulation::Simulation;
use crate::simulation::engine::Engine;
use crate::training::rule::ExerciseRule;
use crate::{Error, Precision, Settings};

/// The reference cuts each of the default steps into this many.
pub(crate) const REFINEMENT: u32 = 2;

/// For each group, prices as `[member, replicate]`.
pub(crate) type Prices = Vec<Array2<f64>>;

/// A book on a converged grid of steps, the *reference*, against which coarser methods are measured.
pub(crate) struct Study<'a> {
    simulation: &'a Simulation<'a>,
    pub groups: Vec<StudiedGroup<'a>>,
    /// A study for a tolerance takes the precision of its run. Any other is in double precision.
    precision: Precision,
}

pub(crate) struct StudiedGroup<'a> {
    pub book: Vec<Position<'a>>,
    reference: Paths,
}

impl Simulation<'_> {
    /// Each group's evolver under other settings.
    pub(crate) fn evolvers(&self, method: &Settings) -> Result<Vec<Evolver>, Error> {
        let mut evolvers = Vec::new();
        for Engine { group, .. } in &self.engines {
            let drawing = group.drawing(self.model, method.drawing_in_first_precision())?;
            evolvers.push(Evolver::new(&group.model, &group.observed(), &drawing)?);
        }
        Ok(evolvers)
    }

    /// The times of each group's steps under other settings.
    pub(crate) fn grids(&self, method: &Settings) -> Result<Vec<Vec<f64>>, Error> {
        let mut grids = Vec::new();
        for Engine { group, .. } in &self.engines {
            let drawing = group.drawing(self.model, method.drawing.clone())?;
            grids.push(drawing.step_times(&group.model, &group.observed())?);
        }
        Ok(grids)
    }

    /// The most steps of any group under other settings.
    pub(crate) fn step_count(&self, method: &Settings) -> Result<usize, Error> {
        Ok(self.grids(method)?.iter().map(Vec::len).max().unwrap_or(0))
    }

    /// Each group's rules.
    pub(crate) fn rules(&self, meter: &Meter) -> Result<Vec<Vec<ExerciseRule>>, Error> {
        self.engines
            .iter()
            .map(|engine| engine.training.rules(meter))
            .collect()
    }
}

impl<'a> Study<'a> {
    /// The reference is the predictor-corrector in the one measure of these methods. Its grid holds all of theirs, and
    /// the default steps, each cut into `refinement` parts.
    pub fn new(
        simulation: &'a Simulation<'a>,
        rules: &'a [Vec<ExerciseRule>],
        methods: &[Settings],
        refinement: u32,
    ) -> Result<Self, Error> {
        let measure = methods[0].drawing.measure_or_default();
        let mut refined = methods[0].clone().with_measure(measure);
        refined.drawing.scheme = None;
        refined.drawing.steps = None;
        refined.drawing.refinement = Some(refinement);
        // As `[method][group][step]`.
        let method_grids: Vec<Vec<Vec<f64>>> = methods
            .iter()
            .map(|method| simulation.grids(method))
            .collect::<Result<_, _>>()?;
        let refined_grids = simulation.grids(&refined)?;
        let mut reference_drawing = refined.with_scheme(Scheme::Pc).drawing;
        let precision = if simulation.settings.serves_a_tolerance {
            simulation.settings.first_precision()
        } else {
            Precision::Double
        };
        reference_drawing.has_single_precision = precision == Precision::Single;

        let mut groups = Vec::new();
        for (number, (refined_times, rules)) in refined_grids.iter().zip(rules).enumerate() {
            let group = &simulation.engines[number].group;
            let method_times = method_grids.iter().flat_map(|grids| &grids[number]);
            let times = merged_times(method_times.copied().collect(), refined_times);
            let drawing = group.drawing(simulation.model, reference_drawing.clone())?;
            let evolver = Evolver::with_steps(&group.model, &group.observed(), &times, &drawing)?;
            let reference = Paths::along(evolver)?;
            let book = positions(group, rules, reference.evolver.timeline())?;
            groups.push(StudiedGroup { book, reference });
        }
        Ok(Self {
            simulation,
            groups,
            precision,
        })
    }

    /// The most steps that the reference takes in any group.
    pub fn reference_steps(&self) -> usize {
        self.groups
            .iter()
            .map(|group| group.reference.evolver.evolution().times().len())
            .max()
            .unwrap_or(0)
    }

    /// Each method's evolvers, as `[group][method]`.
    pub fn evolvers(&self, methods: &[Settings]) -> Result<Vec<Vec<Evolver>>, Error> {
        let mut groups: Vec<Vec<Evolver>> = self.groups.iter().map(|_| Vec::new()).collect();
        for method in methods {
            for (evolvers, evolver) in groups.iter_mut().zip(self.simulation.evolvers(method)?) {
                evolvers.push(evolver);
            }
        }
        Ok(groups)
    }

    /// For each group, the task that prices it with its `evolvers`, which are laid out as `[group][method]`.
    pub fn tasks<'t>(
        &'t self,
        evolvers: &'t [Vec<Evolver>],
        decisions: Decisions,
    ) -> Result<Vec<Coupled<'t>>, Error> {
        self.groups
            .iter()
            .zip(evolvers)
            .map(|(group, coarse)| {
                Coupled::new(
                    &group.book,
                    &group.reference,
                    coarse,
                    decisions,
                    self.precision,
                )
            })
            .collect()
    }

    /// The prices with each method's evolvers, in order. If the decisions are held, the reference's prices come first.
    pub fn prices(
        &self,
        evolvers: &[Vec<Evolver>],
        decisions: Decisions,
        blocks: &Blocks,
        meter: &Meter,
    ) -> Result<Vec<Prices>, Error> {
        let mut method_prices: Vec<Prices> = Vec::new();
        for task in self.tasks(evolvers, decisions)? {
            let method_means = task.means(blocks, blocks.means(&task, meter)?);
            method_prices.resize_with(method_means.len(), Vec::new);
            for (prices, means) in method_prices.iter_mut().zip(method_means) {
                prices.push(means.prices);
            }
        }
        Ok(method_prices)
    }
}

/// All of `times`, and those of `further_times` that are not the same as one of them but for rounding, in order.
fn merged_times(mut times: Vec<f64>, further_times: &[f64]) -> Vec<f64> {
    let is_new = |time: &f64| {
        times
            .iter()
            .all(|known| (known - time).abs() > Tenor::SAME_TIME)
    };
    let new_times: Vec<f64> = further_times.iter().copied().filter(is_new).collect();
    times.extend(new_times);
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// Prices less base prices, replicate by replicate, so that the noise of shared paths cancels.
pub(crate) fn gaps(prices: &Prices, base_prices: &Prices) -> Prices {
    prices
        .iter()
        .zip(base_prices)
        .map(|(price, base)| price - base)
        .collect()
}
