//! An exposure run, whole or in parts.
//!
//! A run makes one *pass* over the paths in the job's model, and one more in each moved model that a derivative of CVA
//! needs. The passes are numbered in that order. Before the first, a small survey of paths places the histograms for
//! the quantiles.

use std::collections::HashSet;
use std::fmt;
use std::ops::{ControlFlow, Range};
use std::sync::{Mutex, PoisonError};

use lmm_core::Model;
use lmm_core::risk::Difference;
use lmm_mc::future::{FutureValues, Tallied};
use lmm_mc::{Progress, Rules, Sums, Warning};
use lmm_products::Trade;
use ndarray::Array1;
use serde::{Deserialize, Serialize};

use crate::grid::Grid;
use crate::outcome::estimate;
use crate::quantile::Bins;
use crate::tally::{CVA_SUM, ExposureTally, Wanted};
use crate::{Error, NettingSet, Outcome, SetOutcome, Settings};

/// The number of paths that place the histograms' bins.
const SURVEYED_PATHS: u64 = 512;
/// The limit on netting sets times dates. Each such point has a histogram.
const MOST_PROFILE_POINTS: usize = 50_000;
/// The number of the pass in the unmoved model.
const BASE_PASS: usize = 0;

/// A book in netting sets, checked and ready to simulate.
pub struct Exposure<'a> {
    model: &'a Model,
    trades: &'a [Trade],
    /// The sets that were given. For incremental CVA, a copy of one set without the incremental trade comes last.
    sets: Vec<NettingSet>,
    /// The numbers of each set's trades.
    members: Vec<Vec<usize>>,
    /// The number of the set that holds the incremental trade.
    incremental_set: Option<usize>,
    grid: Grid,
    settings: Settings,
    simulation: lmm_mc::Settings,
}

/// What the parts of a split run share. Serialised, it suits only the same version of this crate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// The trained regressions of each pass.
    rules: Vec<Rules>,
    /// The histograms' bins, as `[set][profile point]`.
    bins: Vec<Vec<Bins>>,
    blocks: u64,
}

/// The sums of some blocks of a split run, for the model and then for each moved model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part(Vec<Sums>);

impl Plan {
    /// The number of blocks into which the run can be split.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }
}

impl<'a> Exposure<'a> {
    /// Checks the netting sets and the settings. The run has 16,384 paths, unless `simulation` sets a number.
    pub fn new(
        model: &'a Model,
        trades: &'a [Trade],
        mut sets: Vec<NettingSet>,
        settings: Settings,
        simulation: lmm_mc::Settings,
    ) -> Result<Self, Error> {
        if !(0.5..=0.999).contains(&settings.quantile) {
            return Err(Error::Setting("`quantile` must be from 0.5 to 0.999"));
        }
        let mut margin_periods = Vec::new();
        for agreement in sets.iter().filter_map(|set| set.collateral) {
            margin_periods.push(agreement.checked()?.margin_period);
        }
        let grid = Grid::new(model, settings.times.as_deref(), margin_periods.into_iter())?;
        if sets.len() * grid.profile_times.len() > MOST_PROFILE_POINTS {
            return Err(Error::Setting(
                "netting sets times dates may come to 50,000 at most; split the book, or take fewer dates",
            ));
        }
        let incremental_set = settings
            .incremental
            .and_then(|trade| sets.iter().position(|set| set.trades.contains(&trade)));
        if settings.incremental.is_some() && incremental_set.is_none() {
            return Err(Error::Setting("the incremental trade is in no netting set"));
        }
        if sets.iter().any(lists_a_trade_twice) {
            return Err(Error::Setting("a netting set lists a trade twice"));
        }

        if let Some(set) = incremental_set {
            let mut without_trade = sets[set].clone();
            without_trade
                .trades
                .retain(|&trade| Some(trade) != settings.incremental);
            sets.push(without_trade);
        }
        Ok(Self {
            model,
            trades,
            members: sets.iter().map(|set| set.trades.clone()).collect(),
            sets,
            incremental_set,
            grid,
            settings,
            simulation,
        })
    }

    /// The model of each pass: the unmoved model, and then the moved models of each derivative.
    fn models(&self) -> impl Iterator<Item = &Model> {
        let moves = self
            .settings
            .cva_risk
            .iter()
            .flat_map(|Difference(moves)| moves);
        std::iter::once(self.model).chain(moves.map(|(model, _)| model))
    }

    /// The engine that values the netting sets on the paths of a model.
    fn future_values<'v>(&'v self, model: &'v Model) -> Result<FutureValues<'v>, Error> {
        Ok(FutureValues::new(
            model,
            self.model,
            self.trades,
            &self.members,
            &self.grid.marks,
            &self.simulation,
        )?)
    }

    /// What a pass adds up. A moved model needs no profiles.
    fn tally<'t>(&'t self, pass: usize, bins: &'t [Vec<Bins>]) -> ExposureTally<'t> {
        let wanted = if pass == BASE_PASS {
            Wanted::Everything(bins)
        } else {
            Wanted::Adjustments
        };
        ExposureTally::new(&self.grid, &self.sets, wanted)
    }

    /// Places the histograms' bins by a survey of paths, as `[set][profile point]`.
    fn survey_bins(&self, values: &FutureValues, rules: &Rules) -> Result<Vec<Vec<Bins>>, Error> {
        let no_samples = vec![vec![Vec::new(); self.grid.profile_times.len()]; self.sets.len()];
        let tally = ExposureTally::new(
            &self.grid,
            &self.sets,
            Wanted::Survey(Mutex::new(no_samples)),
        );
        values.survey(rules, &tally, SURVEYED_PATHS)?;
        let Wanted::Survey(samples) = tally.wanted else {
            return Ok(Vec::new());
        };
        let samples = samples.into_inner().unwrap_or_else(PoisonError::into_inner);
        let bins_of_set = |points: Vec<Vec<f64>>| {
            points
                .into_iter()
                .map(|exposures| Bins::new(exposures, self.settings.quantile))
                .collect()
        };
        Ok(samples.into_iter().map(bins_of_set).collect())
    }

    /// Trains and simulates, on the current `rayon` pool. `watcher` follows each pass over paths, and can cancel the run.
    pub fn run(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Outcome, Error> {
        let base_values = self.future_values(self.model)?;
        let base_rules = base_values.train(&watcher)?;
        let bins = self.survey_bins(&base_values, &base_rules)?;
        self.outcome(&base_values, &bins, |pass, values| {
            if pass == BASE_PASS {
                values.run(&base_rules, &self.tally(pass, &bins), &watcher)
            } else {
                let rules = values.train(&watcher)?;
                values.run(&rules, &self.tally(pass, &bins), &watcher)
            }
        })
    }

    /// Does the training for a run in parts. On one kind of processor, such a run gives the same bits as
    /// [`Exposure::run`].
    pub fn plan(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Plan, Error> {
        let mut rules = Vec::new();
        for model in self.models() {
            rules.push(self.future_values(model)?.train(&watcher)?);
        }
        let values = self.future_values(self.model)?;
        Ok(Plan {
            bins: self.survey_bins(&values, &rules[BASE_PASS])?,
            blocks: values.blocks(),
            rules,
        })
    }

    /// Simulates some of a plan's blocks.
    pub fn part(
        &self,
        plan: &Plan,
        blocks: Range<u64>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Part, Error> {
        self.check(plan)?;
        let mut sums = Vec::new();
        for (pass, model) in self.models().enumerate() {
            let values = self.future_values(model)?;
            let tally = self.tally(pass, &plan.bins);
            sums.push(values.part(&plan.rules[pass], &tally, blocks.clone(), &watcher)?);
        }
        Ok(Part(sums))
    }

    /// The result, from parts that cover every block once, in order.
    pub fn merged(&self, plan: &Plan, parts: Vec<Part>) -> Result<Outcome, Error> {
        self.check(plan)?;
        let mut passes_of_parts: Vec<_> = parts
            .into_iter()
            .map(|Part(passes)| passes.into_iter())
            .collect();
        let base_values = self.future_values(self.model)?;
        self.outcome(&base_values, &plan.bins, |pass, values| {
            // The passes are asked for in order, so each part's next sums belong to this pass.
            let sums = passes_of_parts
                .iter_mut()
                .filter_map(Iterator::next)
                .collect();
            values.merged(&plan.rules[pass], &self.tally(pass, &plan.bins), sums)
        })
    }

    fn check(&self, plan: &Plan) -> Result<(), Error> {
        let points = self.grid.profile_times.len();
        let fits = plan.rules.len() == self.models().count()
            && plan.bins.len() == self.sets.len()
            && plan.bins.iter().all(|bins| bins.len() == points);
        if !fits {
            return Err(Error::Setting("the plan was made for another run"));
        }
        Ok(())
    }

    /// Builds the result. `run_pass` takes the number of a pass, and gives each set's means in that pass's model.
    fn outcome(
        &self,
        base_values: &FutureValues,
        bins: &[Vec<Bins>],
        mut run_pass: impl FnMut(usize, &FutureValues) -> Result<Vec<Tallied>, lmm_mc::Error>,
    ) -> Result<Outcome, Error> {
        let base = run_pass(BASE_PASS, base_values)?;
        let given_sets = self.sets.len() - usize::from(self.incremental_set.is_some());
        let mut sets = Vec::new();
        for (tallied, bins) in base[..given_sets].iter().zip(bins) {
            sets.push(SetOutcome::new(
                self.model,
                &self.grid,
                bins,
                self.settings.quantile,
                tallied,
            )?);
        }
        if let Some(set) = self.incremental_set {
            let without_trade = &base[given_sets];
            let increment = cva_difference(&base[set], without_trade);
            sets[set].incremental_cva = Some(estimate(increment.view())?);
        }

        let mut pass = BASE_PASS;
        for Difference(moves) in &self.settings.cva_risk {
            let mut derivatives: Vec<Array1<f64>> = base
                .iter()
                .map(|tallied| Array1::zeros(tallied.sums.ncols()))
                .collect();
            for (model, weight) in moves {
                pass += 1;
                let moved = run_pass(pass, &self.future_values(model)?)?;
                for ((derivative, moved), base) in derivatives.iter_mut().zip(&moved).zip(&base) {
                    derivative.scaled_add(*weight, &cva_difference(moved, base));
                }
            }
            for (set, derivative) in sets.iter_mut().zip(derivatives) {
                set.cva_risk.push(estimate(derivative.view())?);
            }
        }

        let times: Vec<f64> = self
            .grid
            .profile_times
            .iter()
            .map(|&time| self.grid.times[time])
            .collect();
        let mut warnings = base_values.warnings().to_vec();
        warnings.extend(self.warnings_of_few_paths(&sets, &times));
        Ok(Outcome {
            times,
            sets,
            paths: base_values.paths(),
            training_paths: base_values.training_paths(),
            warnings,
        })
    }

    /// A warning for each set whose profile rests on a few paths at some time.
    fn warnings_of_few_paths(&self, outcomes: &[SetOutcome], times: &[f64]) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for (set, outcome) in self.sets.iter().zip(outcomes) {
            let gross_notional = set
                .trades()
                .iter()
                .map(|&trade| self.trades[trade].notional().abs())
                .sum();
            if let Some(point) = outcome.first_point_on_few_paths(gross_notional) {
                warnings.push(Warning::FewPathsOfExposure {
                    set: set.id().to_owned(),
                    time: times[point],
                });
            }
        }
        warnings
    }
}

fn lists_a_trade_twice(set: &NettingSet) -> bool {
    let distinct_trades: HashSet<_> = set.trades.iter().collect();
    distinct_trades.len() < set.trades.len()
}

/// One CVA less another, in each replicate.
fn cva_difference(tallied: &Tallied, reference: &Tallied) -> Array1<f64> {
    &tallied.sums.row(CVA_SUM) - &reference.sums.row(CVA_SUM)
}

impl fmt::Debug for Exposure<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Exposure")
            .field("sets", &self.sets)
            .finish_non_exhaustive()
    }
}
