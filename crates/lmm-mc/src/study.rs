//! Coarse grids beside a converged one, all along the same Brownian paths.

use lmm_core::Tenor;
use lmm_drift::Scheme;
use lmm_paths::{Coupling, Evolver, Paths};
use ndarray::Array2;

use crate::blocks::Blocks;
use crate::book::{Position, positions};
use crate::engine::Engine;
use crate::pricing::Pricing;
use crate::progress::Meter;
use crate::rule::ExerciseRule;
use crate::simulation::Simulation;
use crate::{Error, Settings};

/// The reference cuts each of the default steps into this many.
const REFINEMENT: u32 = 2;

/// For each group, prices as `[member, replicate]`.
pub(crate) type Prices = Vec<Array2<f64>>;

pub(crate) struct Study<'a> {
    simulation: &'a Simulation<'a>,
    blocks: Blocks,
    /// For each group, its positions and the reference's paths.
    pub parts: Vec<(Vec<Position<'a>>, Paths)>,
    pub reference: Prices,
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
        self.engines.iter().map(|engine| engine.training.rules(meter)).collect()
    }
}

impl<'a> Study<'a> {
    /// Runs the reference: the predictor-corrector in the one measure of these methods, on a grid that holds all of theirs.
    pub fn new(
        simulation: &'a Simulation<'a>,
        rules: &'a [Vec<ExerciseRule>],
        methods: &[Settings],
        (blocks, meter): (Blocks, &Meter),
    ) -> Result<Self, Error> {
        let mut fine = methods[0].clone().with_measure(methods[0].drawing.measure_or_default());
        (fine.drawing.scheme, fine.drawing.steps, fine.drawing.refinement) =
            (None, None, Some(REFINEMENT));
        let grids: Vec<Vec<Vec<f64>>> =
            methods.iter().map(|method| simulation.grids(method)).collect::<Result<_, _>>()?;
        let mut study = Self { simulation, blocks, parts: Vec::new(), reference: Vec::new() };
        for (number, (short, rules)) in simulation.grids(&fine)?.into_iter().zip(rules).enumerate()
        {
            let group = &simulation.engines[number].group;
            let mut times: Vec<f64> =
                grids.iter().flat_map(|grids| &grids[number]).copied().collect();
            let new: Vec<f64> = short
                .into_iter()
                .filter(|time| times.iter().all(|known| (known - time).abs() > Tenor::SAME_TIME))
                .collect();
            times.extend(new);
            times.sort_by(f64::total_cmp);
            times.dedup();
            let drawing =
                group.drawing(simulation.model, fine.clone().with_scheme(Scheme::Pc).drawing)?;
            let paths = Paths::along(Evolver::with_steps(
                &group.model,
                &group.observed(),
                &times,
                &drawing,
            )?)?;
            let book = positions(group, rules, paths.evolver.timeline())?;
            let pricing = Pricing {
                book: &book,
                sampler: &paths.sampler,
                evolvers: std::slice::from_ref(&paths.evolver),
                coupling: None,
            };
            study.reference.push(pricing.means(&blocks, meter)?.remove(0).prices);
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

    /// The prices by some methods, which share one of the grids, each with its evolvers.
    pub fn run(
        &self,
        methods: &[Settings],
        meter: &Meter,
    ) -> Result<Vec<(Prices, Vec<Evolver>)>, Error> {
        let mut evolvers: Vec<_> = methods
            .iter()
            .map(|method| Ok(self.simulation.evolvers(method)?.into_iter()))
            .collect::<Result<_, Error>>()?;
        let mut results: Vec<(Prices, Vec<Evolver>)> =
            methods.iter().map(|_| Default::default()).collect();
        for (book, fine) in &self.parts {
            let own: Vec<Evolver> = evolvers.iter_mut().filter_map(Iterator::next).collect();
            let coupling = Coupling::new(&fine.evolver, &own[0])?;
            let means =
                Pricing { book, sampler: &fine.sampler, evolvers: &own, coupling: Some(&coupling) }
                    .means(&self.blocks, meter)?;
            for ((result, means), evolver) in results.iter_mut().zip(means).zip(own) {
                result.0.push(means.prices);
                result.1.push(evolver);
            }
        }
        Ok(results)
    }

    /// Prices less the reference's, replicate by replicate, so that the noise of shared paths cancels.
    pub fn biases(&self, prices: &Prices) -> Prices {
        prices.iter().zip(&self.reference).map(|(own, reference)| own - reference).collect()
    }
}
