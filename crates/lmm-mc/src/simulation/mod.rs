//! A book's simulation: its groups, and their results joined.
//!
//! A `group` holds the trades that share a model's dates, and an `engine` holds that group's paths. `run` chooses between a run as it
//! stands and a run to a tolerance.

pub(crate) mod engine;
pub(crate) mod group;
mod run;

use std::fmt;

use lmm_core::Model;
use lmm_drift::Scheme;
use lmm_paths::{Evolver, Generator};
use lmm_products::Trade;
use lmm_rng::Estimate;
use ndarray::{Array2, Axis};
use rayon::prelude::*;

use crate::pricing::book::positions;
use crate::pricing::valuation::{Method, Valuation, Warning};
use crate::running::blocks::Blocks;
use crate::running::progress::Meter;
use crate::simulation::engine::{Engine, Priced};
use crate::simulation::group::{Group, Member, in_order};
use crate::{Error, Settings};

/// Each sum of each replicate is held until the end.
const MAX_BOOK_ROWS: usize = 1_000_000;

/// A book, checked against its model and ready to simulate.
pub struct Simulation<'a> {
    pub(crate) model: &'a Model,
    pub(crate) trades: Vec<Trade>,
    pub(crate) settings: Settings,
    pub(crate) blocks: Blocks,
    pub(crate) engines: Vec<Engine>,
}

impl<'a> Simulation<'a> {
    /// Checks everything, and computes what is the same on every path.
    pub fn new(model: &'a Model, trades: &[Trade], settings: Settings) -> Result<Self, Error> {
        settings.check()?;
        let groups = Group::all(model, trades, &settings)?;
        let rows: usize = groups
            .iter()
            .flat_map(|group| &group.members)
            .map(|member| member.program.timeline().dates().len())
            .sum();
        if rows > MAX_BOOK_ROWS {
            return Err(Error::setting(
                "trade",
                format!(
                    "comes to {rows} dates in all, and the limit for one simulation is {MAX_BOOK_ROWS}; split the book"
                ),
            ));
        }
        let engines = in_order(
            groups
                .into_par_iter()
                .map(|group| Engine::new(model, group, &settings)),
        )?;
        Ok(Self {
            model,
            trades: trades.to_vec(),
            blocks: Blocks::pricing(settings.seed, settings.paths()),
            settings,
            engines,
        })
    }

    pub(crate) fn paths_simulated(&self) -> u64 {
        self.engines.iter().map(Engine::paths_simulated).sum()
    }

    pub(crate) fn run_on(&self, meter: &Meter) -> Result<Valuation, Error> {
        let price = |engine: &Engine| engine.price(&engine.training.rules(meter)?, meter);
        self.valuation(self.engines.iter().map(price).collect::<Result<_, _>>()?)
    }

    /// From one item for each member of each group in turn, to the book's order.
    pub(crate) fn in_book_order<T>(&self, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let members = self.engines.iter().flat_map(|engine| &engine.group.members);
        let mut numbered: Vec<(usize, T)> = members.map(|member| member.index).zip(items).collect();
        numbered.sort_by_key(|item| item.0);
        numbered.into_iter().map(|item| item.1).collect()
    }

    /// Each trade's estimate, from each group's values as `[member, replicate]`.
    pub(crate) fn estimates<'p>(
        &self,
        groups: impl IntoIterator<Item = &'p Array2<f64>>,
    ) -> Result<Vec<Estimate>, Error> {
        let rows = self.in_book_order(groups.into_iter().flat_map(|group| group.rows()));
        rows.iter()
            .zip(&self.trades)
            .map(|(row, trade)| {
                Estimate::from_replicates(&row.to_vec()).map_err(|_| Error::overflow(trade))
            })
            .collect()
    }

    /// The same for their sum. All groups take a replicate's draws from the same seed, so they are added replicate by replicate.
    pub(crate) fn total<'p>(
        &self,
        groups: impl IntoIterator<Item = &'p Array2<f64>>,
    ) -> Result<Estimate, Error> {
        let sums = groups
            .into_iter()
            .map(|group| group.sum_axis(Axis(0)))
            .reduce(|sum, group| sum + group);
        Ok(Estimate::from_replicates(
            &sums.unwrap_or_default().to_vec(),
        )?)
    }

    pub(crate) fn valuation(&self, groups: Vec<Priced>) -> Result<Valuation, Error> {
        self.valuation_of(groups, &self.blocks)
    }

    /// The same, from a pricing on these blocks.
    pub(crate) fn valuation_of(
        &self,
        groups: Vec<Priced>,
        blocks: &Blocks,
    ) -> Result<Valuation, Error> {
        let values = || groups.iter().map(|group| &group.prices);
        let (prices, total) = (self.estimates(values())?, self.total(values())?);
        let mut warnings: Vec<Warning> = Vec::new();
        for warning in groups.iter().flat_map(|group| &group.warnings) {
            let is_repeated = warnings
                .iter()
                .any(|known| std::mem::discriminant(known) == std::mem::discriminant(warning));
            if !is_repeated
                || matches!(
                    warning,
                    Warning::ThinTraining { .. } | Warning::FewPaths { .. }
                )
            {
                warnings.push(warning.clone());
            }
        }
        let is_sobol = matches!(
            self.settings.drawing.generator,
            Generator::Sobol | Generator::ShiftedSobol
        );
        warnings.extend(
            (is_sobol && !self.blocks.is_balanced()).then(|| Warning::Unbalanced {
                paths: self.settings.paths(),
            }),
        );
        Ok(Valuation {
            prices,
            details: self.in_book_order(groups.into_iter().flat_map(|group| group.details)),
            total,
            method: Method {
                paths: blocks.paths(),
                replicates: blocks.replicates,
                ..self.method()
            },
            warnings,
        })
    }

    /// Each trade's price under these settings, less its true price.
    ///
    /// On the same normals, each payment is also valued in the measure of its own period's end, where
    /// its forward has no drift. The two values are so alike that their difference has a small
    /// fraction of the variance of either (Pietersz, Pelsser and van Regenmortel, 2005).
    ///
    /// Each payment must depend on its own fixing alone, as in caps and swaps. With CEV dynamics the
    /// result leaves out the error of the diffusion step, which both values share.
    pub fn bias(&self) -> Result<Vec<Estimate>, Error> {
        let is_simple = |member: &&Member| {
            !member.program.has_memory()
                && !member.program.reads_unfixed_forwards()
                && member.program.choices().is_empty()
        };
        if let Some(member) = self
            .engines
            .iter()
            .flat_map(|engine| &engine.group.members)
            .find(|member| !is_simple(member))
        {
            return Err(Error::NoOwnMeasure {
                id: member.trade.id().to_owned(),
            });
        }
        let (meter, drawing) = (Meter::silent(), &self.settings.drawing);
        let driftless = self
            .settings
            .clone()
            .with_measure(drawing.measure_or_default())
            .with_scheme(Scheme::Driftless)
            .drawing;
        let bias = |engine: &Engine| {
            let (group, evolver, rules) = (
                &engine.group,
                &engine.paths.evolver,
                engine.training.rules(&meter)?,
            );
            let control = Evolver::with_steps(
                &group.model,
                &group.observed(),
                &evolver.times(),
                &group.drawing(self.model, driftless.clone())?,
            )?;
            let book = positions(group, &rules, evolver.timeline())?;
            Ok(engine.means(&book, evolver, &meter)?.prices
                - engine.means(&book, &control, &meter)?.prices)
        };
        self.estimates(
            &self
                .engines
                .iter()
                .map(bias)
                .collect::<Result<Vec<_>, Error>>()?,
        )
    }

    fn method(&self) -> Method {
        Method {
            scheme: self.settings.drawing.scheme_or_default().to_string(),
            measure: self.settings.drawing.measure_or_default(),
            steps: self
                .engines
                .iter()
                .map(|engine| engine.paths.evolver.evolution().times().len())
                .max()
                .unwrap_or(0),
            paths: self.blocks.paths(),
            replicates: self.blocks.replicates,
            training_paths: self
                .engines
                .iter()
                .map(|engine| engine.training.paths())
                .max()
                .unwrap_or(0),
            importance_sampling: self
                .engines
                .iter()
                .any(|engine| engine.paths.sampler.has_importance_sampling()),
            correction_steps: None,
            correction_paths: None,
            seed: self.settings.seed,
        }
    }
}

impl fmt::Debug for Simulation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("trades", &self.trades.len())
            .field("method", &self.method())
            .finish_non_exhaustive()
    }
}
