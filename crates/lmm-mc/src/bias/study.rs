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
use crate::{Error, Settings};

/// The reference cuts each of the default steps into this many.
pub(crate) const REFINEMENT: u32 = 2;

/// For each group, prices as `[member, replicate]`.
pub(crate) type Prices = Vec<Array2<f64>>;

pub(crate) struct Study<'a> {
    simulation: &'a Simulation<'a>,
    /// For each group, its positions and the reference's paths.
    pub parts: Vec<(Vec<Position<'a>>, Paths)>,
}

impl Simulation<'_> {
    /// Each group's evolver under other settings.
    pub(crate) fn evolvers(&self, method: &Settings) -> Result<Vec<Evolver>, Error> {
        let evolver = |Engine { group, .. }: &Engine| {
            Ok(Evolver::new(
                &group.model,
                &group.observed(),
                &group.drawing(self.model, method.drawing.clone())?,
            )?)
        };
        self.engines.iter().map(evolver).collect()
    }

    /// Each group's steps under other settings.
    pub(crate) fn grids(&self, method: &Settings) -> Result<Vec<Vec<f64>>, Error> {
        let grid = |Engine { group, .. }: &Engine| {
            Ok(group
                .drawing(self.model, method.drawing.clone())?
                .step_times(&group.model, &group.observed())?)
        };
        self.engines.iter().map(grid).collect()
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
    /// The reference is the predictor-corrector in the one measure of these methods. Its grid holds all of theirs, and the
    /// default steps, each cut into `refinement` parts.
    pub fn new(
        simulation: &'a Simulation<'a>,
        rules: &'a [Vec<ExerciseRule>],
        methods: &[Settings],
        refinement: u32,
    ) -> Result<Self, Error> {
        let mut fine = methods[0]
            .clone()
            .with_measure(methods[0].drawing.measure_or_default());
        (
            fine.drawing.scheme,
            fine.drawing.steps,
            fine.drawing.refinement,
        ) = (None, None, Some(refinement));
        let grids: Vec<Vec<Vec<f64>>> = methods
            .iter()
            .map(|method| simulation.grids(method))
            .collect::<Result<_, _>>()?;
        let mut study = Self {
            simulation,
            parts: Vec::new(),
        };
        for (number, (short, rules)) in simulation.grids(&fine)?.into_iter().zip(rules).enumerate()
        {
            let group = &simulation.engines[number].group;
            let mut times: Vec<f64> = grids
                .iter()
                .flat_map(|grids| &grids[number])
                .copied()
                .collect();
            let new: Vec<f64> = short
                .into_iter()
                .filter(|time| {
                    times
                        .iter()
                        .all(|known| (known - time).abs() > Tenor::SAME_TIME)
                })
                .collect();
            times.extend(new);
            times.sort_by(f64::total_cmp);
            times.dedup();
            let drawing = group.drawing(
                simulation.model,
                fine.clone().with_scheme(Scheme::Pc).drawing,
            )?;
            let paths = Paths::along(Evolver::with_steps(
                &group.model,
                &group.observed(),
                &times,
                &drawing,
            )?)?;
            let book = positions(group, rules, paths.evolver.timeline())?;
            study.parts.push((book, paths));
        }
        Ok(study)
    }

    pub fn reference_steps(&self) -> usize {
        self.parts
            .iter()
            .map(|(_, paths)| paths.evolver.evolution().times().len())
            .max()
            .unwrap_or(0)
    }

    /// Each method's evolvers, as `[group][method]`.
    pub fn evolvers(&self, methods: &[Settings]) -> Result<Vec<Vec<Evolver>>, Error> {
        let mut groups: Vec<Vec<Evolver>> = self.parts.iter().map(|_| Vec::new()).collect();
        for method in methods {
            groups
                .iter_mut()
                .zip(self.simulation.evolvers(method)?)
                .for_each(|(group, own)| group.push(own));
        }
        Ok(groups)
    }

    /// For each group, the task that prices it with those evolvers.
    pub fn tasks<'t>(
        &'t self,
        evolvers: &'t [Vec<Evolver>],
        decisions: Decisions,
    ) -> Result<Vec<Coupled<'t>>, Error> {
        self.parts
            .iter()
            .zip(evolvers)
            .map(|((book, fine), coarse)| Coupled::new(book, fine, coarse, decisions))
            .collect()
    }

    /// The prices on those tasks' grids, in order.
    pub fn prices(
        &self,
        evolvers: &[Vec<Evolver>],
        decisions: Decisions,
        blocks: &Blocks,
        meter: &Meter,
    ) -> Result<Vec<Prices>, Error> {
        let mut all: Vec<Prices> = Vec::new();
        for task in self.tasks(evolvers, decisions)? {
            let means = task.means(blocks, blocks.means(&task, meter)?);
            all.resize_with(means.len(), Vec::new);
            all.iter_mut()
                .zip(means)
                .for_each(|(prices, means)| prices.push(means.prices));
        }
        Ok(all)
    }
}

/// Prices less others, replicate by replicate, so that the noise of shared paths cancels.
pub(crate) fn gaps(prices: &Prices, others: &Prices) -> Prices {
    prices
        .iter()
        .zip(others)
        .map(|(own, other)| own - other)
        .collect()
}
