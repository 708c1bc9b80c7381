//! A book's simulation: its groups, and their results joined.
//!
//! A `group` holds the trades that share a model's dates, and an `engine` holds that group's paths. `run` chooses
//! between a run as it stands and a run to a tolerance.

pub(crate) mod engine;
pub(crate) mod group;
mod rounding;
mod run;

use std::fmt;
use std::mem::discriminant;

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
use crate::training::rule::ExerciseRule;
use crate::{Error, Precision, Settings};

/// The most dates that a book's trades may have in all. Each date has sums, and each sum of each replicate is held until
/// the end of the run.
const MAX_BOOK_DATES: usize = 1_000_000;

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
        let groups = Group::of_book(model, trades, &settings)?;
        let dates: usize = groups
            .iter()
            .flat_map(|group| &group.members)
            .map(|member| member.program.timeline().dates().len())
            .sum();
        if dates > MAX_BOOK_DATES {
            return Err(Error::setting(
                "trade",
                format!(
                    "comes to {dates} dates in all, and the limit for one simulation is {MAX_BOOK_DATES}; split the book"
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

    /// The paths of a whole pricing: those that train the rules, those that price, and those of any bounds.
    pub(crate) fn paths_simulated(&self) -> u64 {
        self.engines.iter().map(Engine::paths_simulated).sum()
    }

    /// The paths that it takes to train every group's rules once.
    pub(crate) fn training_paths_simulated(&self) -> u64 {
        let engines = self.engines.iter();
        engines
            .map(|engine| engine.training.paths_simulated())
            .sum()
    }

    /// Trains and prices each group, whatever the tolerance.
    pub(crate) fn run_on(&self, meter: &Meter) -> Result<Valuation, Error> {
        self.price_with(&self.rules(meter)?, meter)
    }

    /// Prices each group with its rules. If the rounding of single precision shows in the prices, they are found again in double.
    fn price_with(&self, rules: &[Vec<ExerciseRule>], meter: &Meter) -> Result<Valuation, Error> {
        let mut books = Vec::new();
        let mut means = Vec::new();
        for (engine, rules) in self.engines.iter().zip(rules) {
            let book = engine.book(&engine.group, rules, &engine.paths.evolver)?;
            means.push(
                engine
                    .pricing(&book, self.settings.first_precision())
                    .means(&self.blocks, meter)?,
            );
            books.push(book);
        }
        if self.is_rounding_felt(&books, &means, meter)? {
            return self
                .in_double_precision()?
                .price_with(rules, &meter.alone());
        }
        let mut groups = Vec::new();
        for ((engine, book), means) in self.engines.iter().zip(&books).zip(means) {
            groups.push(engine.priced(book, means, meter)?);
        }
        self.valuation(groups, &self.blocks, self.settings.first_precision())
    }

    /// The members of each group in turn.
    fn members(&self) -> impl Iterator<Item = &Member> {
        self.engines.iter().flat_map(|engine| &engine.group.members)
    }

    /// Sorts items into the book's order. They come as one for each member of each group in turn.
    pub(crate) fn in_book_order<T>(&self, items: impl IntoIterator<Item = T>) -> Vec<T> {
        let indices = self.members().map(|member| member.index);
        let mut numbered: Vec<(usize, T)> = indices.zip(items).collect();
        numbered.sort_by_key(|&(index, _)| index);
        numbered.into_iter().map(|(_, item)| item).collect()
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

    /// The estimate of the sum over all trades, from each group's values as `[member, replicate]`. All groups take a
    /// replicate's draws from the same seed, so they are added replicate by replicate.
    pub(crate) fn total<'p>(
        &self,
        groups: impl IntoIterator<Item = &'p Array2<f64>>,
    ) -> Result<Estimate, Error> {
        let sums = groups
            .into_iter()
            .map(|group| group.sum_axis(Axis(0)))
            .reduce(|sum, group| sum + group)
            .unwrap_or_default();
        Ok(Estimate::from_replicates(&sums.to_vec())?)
    }

    /// Joins the results of the groups, which were priced on these blocks and in this precision.
    pub(crate) fn valuation(
        &self,
        groups: Vec<Priced>,
        blocks: &Blocks,
        precision: Precision,
    ) -> Result<Valuation, Error> {
        let group_prices = || groups.iter().map(|group| &group.prices);
        let prices = self.estimates(group_prices())?;
        let total = self.total(group_prices())?;
        let warnings = self.warnings(&groups);
        Ok(Valuation {
            prices,
            details: self.in_book_order(groups.into_iter().flat_map(|group| group.details)),
            total,
            method: Method {
                paths: blocks.paths(),
                replicates: blocks.replicates,
                precision,
                ..self.method()
            },
            warnings,
        })
    }

    /// The book's warnings. Every warning about a trade is kept, but only the first of each other kind.
    fn warnings(&self, groups: &[Priced]) -> Vec<Warning> {
        let mut warnings: Vec<Warning> = Vec::new();
        for warning in groups.iter().flat_map(|group| &group.warnings) {
            let names_a_trade = matches!(
                warning,
                Warning::ThinTraining { .. } | Warning::FewPaths { .. }
            );
            let is_repeated = warnings
                .iter()
                .any(|earlier| discriminant(earlier) == discriminant(warning));
            if names_a_trade || !is_repeated {
                warnings.push(warning.clone());
            }
        }
        let is_sobol = matches!(
            self.settings.drawing.generator,
            Generator::Sobol | Generator::ShiftedSobol
        );
        if is_sobol && !self.blocks.is_balanced() {
            warnings.push(Warning::Unbalanced {
                paths: self.settings.paths(),
            });
        }
        warnings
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
        for member in self.members() {
            let program = &member.program;
            if program.has_memory() || program.reads_unfixed_forwards() || member.is_callable() {
                return Err(Error::NoOwnMeasure {
                    id: member.trade.id().to_owned(),
                });
            }
        }
        let biases: Vec<Array2<f64>> = self
            .engines
            .iter()
            .map(|engine| self.bias_of_group(engine))
            .collect::<Result<_, _>>()?;
        self.estimates(&biases)
    }

    /// A group's prices less those without drift on the same normals, as `[member, replicate]`.
    fn bias_of_group(&self, engine: &Engine) -> Result<Array2<f64>, Error> {
        let group = &engine.group;
        let evolver = &engine.paths.evolver;
        let meter = Meter::silent();
        let rules = engine.training.rules(&meter)?;
        let driftless_settings = self
            .settings
            .clone()
            .with_measure(self.settings.drawing.measure_or_default())
            .with_scheme(Scheme::Driftless);
        let driftless = Evolver::with_steps(
            &group.model,
            &group.observed(),
            &evolver.times(),
            &group.drawing(self.model, driftless_settings.drawing)?,
        )?;
        let book = positions(group, &rules, evolver.timeline())?;
        let prices = engine.means(&book, evolver, &meter)?.prices;
        let driftless_prices = engine.means(&book, &driftless, &meter)?.prices;
        Ok(prices - driftless_prices)
    }

    fn method(&self) -> Method {
        let engines = || self.engines.iter();
        let steps = engines().map(|engine| engine.paths.evolver.evolution().times().len());
        let training_paths = engines().map(|engine| engine.training.paths());
        let importance_sampling =
            engines().any(|engine| engine.paths.sampler.has_importance_sampling());
        Method {
            scheme: self.settings.drawing.scheme_or_default().to_string(),
            measure: self.settings.drawing.measure_or_default(),
            steps: steps.max().unwrap_or(0),
            paths: self.blocks.paths(),
            replicates: self.blocks.replicates,
            training_paths: training_paths.max().unwrap_or(0),
            importance_sampling,
            precision: self.settings.first_precision(),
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
