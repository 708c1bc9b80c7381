//! An exposure run, whole or in parts.
//!
//! Each [group](crate::groups) of netting sets makes one *pass* over its paths in the job's model. Before it, a small survey of paths
//! places the histograms for the quantiles. Unless the adjoint serves it, the group then makes one more pass in each moved model that
//! a derivative of CVA needs.

use std::collections::HashSet;
use std::fmt;
use std::ops::{ControlFlow, Range};
use std::sync::{Mutex, PoisonError};

use lmm_core::risk::Difference;
use lmm_core::{Model, Tenor};
use lmm_mc::future::{FutureValues, Tallied};
use lmm_mc::{Estimate, Progress, Rules, Sums, Warning};
use lmm_products::Trade;
use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use crate::credit::LATEST_TIME;
use crate::figures::{SetMeans, estimate, with_rule_noise};
use crate::groups::{Group, Groups};
use crate::quantile::Bins;
use crate::tally::{CVA_SUM, ExposureTally, Wanted};
use crate::{Error, NettingSet, Outcome, SetOutcome, Settings};

/// The number of paths that place the histograms' bins.
const SURVEYED_PATHS: u64 = 512;
/// The limit on the dates of a profile.
const MOST_TIMES: usize = 2_000;
/// The limit on netting sets times dates. Each such point has a histogram.
const MOST_PROFILE_POINTS: usize = 50_000;

/// A book in netting sets, checked and ready to simulate.
pub struct Exposure<'a> {
    model: &'a Model,
    trades: &'a [Trade],
    sets: Vec<NettingSet>,
    groups: Groups<'a>,
    /// The reporting times, in order.
    times: Vec<f64>,
    settings: Settings,
    simulation: lmm_mc::Settings,
}

/// What the parts of a split run share. Serialised, it suits only the same version of this crate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    /// For each pass of each group, in order.
    passes: Vec<Trained>,
    blocks: u64,
}

/// What one pass needs before it can simulate.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Trained {
    rules: Rules,
    /// The histograms' bins, as `[set][reporting date]`. A pass in a moved model has none.
    bins: Vec<Vec<Bins>>,
}

/// The sums of some blocks of a split run, for each of its passes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part(Vec<Sums>);

/// One pass of one group.
struct Pass<'p> {
    group: &'p Group<'p>,
    values: FutureValues<'p>,
    /// `None` for the pass in the unmoved model.
    term: Option<Term>,
}

/// A moved model's place in a derivative of CVA.
#[derive(Clone, Copy)]
struct Term {
    derivative: usize,
    weight: f64,
}

/// The results of the passes so far.
struct Results {
    /// For each netting set, and then for the set without the incremental trade.
    sets: Vec<Option<SetResult>>,
    paths: u64,
    training_paths: u64,
    warnings: Vec<Warning>,
}

struct SetResult {
    outcome: SetOutcome,
    /// Each replicate's CVA, without and with the noise of the exercise rules.
    cva: Array1<f64>,
    noisy_cva: Array1<f64>,
    /// As `[derivative, replicate]`.
    derivatives: Array2<f64>,
}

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
        sets: Vec<NettingSet>,
        settings: Settings,
        simulation: lmm_mc::Settings,
    ) -> Result<Self, Error> {
        check_settings(&settings, &sets)?;
        for set in &sets {
            check_set(set, trades.len())?;
        }
        let times = reporting_times(model, settings.times.as_deref())?;
        if sets.len() * times.len() > MOST_PROFILE_POINTS {
            return Err(Error::Setting(
                "netting sets times dates may come to 50,000 at most; split the book, or take fewer dates",
            ));
        }
        let groups = Groups::new(model, trades, &sets, &settings, &times)?;
        Ok(Self {
            model,
            trades,
            sets,
            groups,
            times,
            settings,
            simulation,
        })
    }

    /// Trains and simulates, on the current `rayon` pool. `watcher` follows each pass over paths, and can cancel the run.
    pub fn run(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Outcome, Error> {
        let mut results = self.no_results();
        self.for_each_pass(|pass| {
            let trained = pass.train(self.settings.quantile, &watcher)?;
            let tallied = pass
                .values
                .run(&trained.rules, &pass.tally(&trained), &watcher)?;
            self.record(pass, &trained, &tallied, &mut results)
        })?;
        self.outcome(results)
    }

    /// Does the training for a run in parts. On one kind of processor, such a run gives the same bits as [`Exposure::run`].
    pub fn plan(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Plan, Error> {
        let mut plan = Plan {
            passes: Vec::new(),
            blocks: 0,
        };
        self.for_each_pass(|pass| {
            plan.passes
                .push(pass.train(self.settings.quantile, &watcher)?);
            plan.blocks = pass.values.blocks();
            Ok(())
        })?;
        Ok(plan)
    }

    /// Simulates some of a plan's blocks.
    pub fn part(
        &self,
        plan: &Plan,
        blocks: Range<u64>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Part, Error> {
        let mut sums = Vec::new();
        self.for_each_planned_pass(plan, |pass, trained| {
            sums.push(pass.values.part(
                &trained.rules,
                &pass.tally(trained),
                blocks.clone(),
                &watcher,
            )?);
            Ok(())
        })?;
        Ok(Part(sums))
    }

    /// The result, from parts that cover every block once, in order.
    pub fn merged(&self, plan: &Plan, parts: Vec<Part>) -> Result<Outcome, Error> {
        let mut passes_of_parts: Vec<_> = parts
            .into_iter()
            .map(|Part(passes)| passes.into_iter())
            .collect();
        let mut results = self.no_results();
        self.for_each_planned_pass(plan, |pass, trained| {
            let sums = passes_of_parts
                .iter_mut()
                .filter_map(Iterator::next)
                .collect();
            let tallied = pass
                .values
                .merged(&trained.rules, &pass.tally(trained), sums)?;
            self.record(pass, trained, &tallied, &mut results)
        })?;
        self.outcome(results)
    }

    /// Prepares each pass in turn, so that only one is in memory.
    fn for_each_pass(
        &self,
        mut visit: impl FnMut(&Pass) -> Result<(), Error>,
    ) -> Result<(), Error> {
        for group in &self.groups.list {
            let mut base = Pass::new(group, &group.model, &self.simulation, None)?;
            if let Some(ladder) = self
                .settings
                .cva_ladder
                .as_ref()
                .filter(|_| group.has_adjoint)
            {
                base.values = base.values.with_ladder(ladder, self.model, &group.trades)?;
                visit(&base)?;
                continue;
            }
            visit(&base)?;
            drop(base);
            for (derivative, Difference(moves)) in self.settings.cva_risk.iter().enumerate() {
                for (book_model, weight) in moves {
                    if let Some(model) = group.moved_model(book_model)? {
                        let term = Term {
                            derivative,
                            weight: *weight,
                        };
                        visit(&Pass::new(group, &model, &self.simulation, Some(term))?)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn for_each_planned_pass(
        &self,
        plan: &Plan,
        mut visit: impl FnMut(&Pass, &Trained) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let another_run = Error::Setting("the plan was made for another run");
        let mut planned = plan.passes.iter();
        self.for_each_pass(|pass| match planned.next() {
            Some(trained) if pass.is_suited_by(trained) => visit(pass, trained),
            _ => Err(another_run.clone()),
        })?;
        if planned.next().is_some() {
            Err(another_run)
        } else {
            Ok(())
        }
    }

    fn no_results(&self) -> Results {
        Results {
            sets: (0..=self.sets.len()).map(|_| None).collect(),
            paths: 0,
            training_paths: 0,
            warnings: self.groups.warnings.clone(),
        }
    }

    /// Adds a pass's means to the results of its sets.
    fn record(
        &self,
        pass: &Pass,
        trained: &Trained,
        tallied: &[Tallied],
        results: &mut Results,
    ) -> Result<(), Error> {
        let group = pass.group;
        if let Some(term) = pass.term {
            for (&number, moved) in group.numbers.iter().zip(tallied) {
                if let Some(result) = &mut results.sets[number] {
                    let change = &moved.sums.row(CVA_SUM) - &result.cva;
                    result
                        .derivatives
                        .row_mut(term.derivative)
                        .scaled_add(term.weight, &change);
                }
            }
            return Ok(());
        }

        for (place, tallied) in tallied.iter().enumerate() {
            let means = SetMeans {
                set: &group.sets[place],
                model: self.model,
                grid: &group.grid,
                tallied,
                bins: &trained.bins[place],
                end: pass.values.ends()[place],
            };
            results.sets[group.numbers[place]] = Some(SetResult {
                outcome: means.outcome(self.times.len(), self.settings.quantile)?,
                cva: tallied.sums.row(CVA_SUM).to_owned(),
                noisy_cva: with_rule_noise(tallied).row(CVA_SUM).to_owned(),
                derivatives: self.adjoint_derivatives(tallied),
            });
        }
        results.paths = pass.values.paths();
        results.training_paths = results.training_paths.max(pass.values.training_paths());
        // The layouts have already said which trades are off their own dates.
        let is_new = |warning: &&Warning| !matches!(warning, Warning::OnCommonDates { .. });
        results
            .warnings
            .extend(pass.values.warnings().iter().filter(is_new).cloned());
        Ok(())
    }

    /// A set's derivatives of CVA, as `[derivative, replicate]`. They are zero if the adjoint did not run.
    fn adjoint_derivatives(&self, tallied: &Tallied) -> Array2<f64> {
        let mut derivatives = Array2::zeros((self.settings.cva_risk.len(), tallied.sums.ncols()));
        let Some(ladder) = &self.settings.cva_ladder else {
            return derivatives;
        };
        for (mut derivative, terms) in derivatives
            .rows_mut()
            .into_iter()
            .zip(ladder.combinations())
        {
            for &(place, weight) in terms
                .iter()
                .filter(|(place, _)| *place < tallied.slopes.nrows())
            {
                derivative.scaled_add(weight, &tallied.slopes.row(place));
            }
        }
        derivatives
    }

    fn outcome(&self, mut results: Results) -> Result<Outcome, Error> {
        let without_trade = results.sets.pop().flatten();
        let holds_trade = |set: &NettingSet| {
            self.settings
                .incremental
                .is_some_and(|trade| set.trades.contains(&trade))
        };
        let incremental_set = self.sets.iter().position(holds_trade);
        let mut sets = Vec::new();
        for (number, mut result) in results.sets.into_iter().flatten().enumerate() {
            let derivatives = result.derivatives.rows().into_iter().map(estimate);
            result.outcome.cva_risk = derivatives.collect::<Result<Vec<Estimate>, Error>>()?;
            if let Some(without_trade) = without_trade
                .as_ref()
                .filter(|_| incremental_set == Some(number))
            {
                let increment = &result.noisy_cva - &without_trade.noisy_cva;
                result.outcome.incremental_cva = Some(estimate(increment.view())?);
            }
            sets.push(result.outcome);
        }

        let mut warnings = lmm_mc::future::joined_warnings(results.warnings);
        warnings.extend(self.warnings_of_few_paths(&sets));
        Ok(Outcome {
            times: self.times.clone(),
            sets,
            paths: results.paths,
            training_paths: results.training_paths,
            warnings,
        })
    }

    /// A warning for each set whose profile rests on a few paths at some time.
    fn warnings_of_few_paths(&self, outcomes: &[SetOutcome]) -> Vec<Warning> {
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
                    time: self.times[point],
                });
            }
        }
        warnings
    }
}

impl<'p> Pass<'p> {
    fn new(
        group: &'p Group,
        model: &'p Model,
        simulation: &lmm_mc::Settings,
        term: Option<Term>,
    ) -> Result<Self, Error> {
        let values = FutureValues::new(
            model,
            &group.model,
            &group.trades,
            &group.members,
            &group.grid.marks,
            simulation,
        )?;
        Ok(Self {
            group,
            values,
            term,
        })
    }

    fn train(
        &self,
        quantile: f64,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Trained, Error> {
        let rules = self.values.train(watcher)?;
        let bins = if self.term.is_none() {
            self.survey_bins(&rules, quantile)?
        } else {
            Vec::new()
        };
        Ok(Trained { rules, bins })
    }

    /// Places the histograms' bins by a survey of paths, as `[set][reporting date]`.
    fn survey_bins(&self, rules: &Rules, quantile: f64) -> Result<Vec<Vec<Bins>>, Error> {
        let no_samples = vec![vec![Vec::new(); self.group.grid.reported]; self.group.sets.len()];
        let tally = self.tally_of(Wanted::Survey(Mutex::new(no_samples)));
        self.values.survey(rules, &tally, SURVEYED_PATHS)?;
        let Wanted::Survey(samples) = tally.wanted else {
            return Ok(Vec::new());
        };
        let samples = samples.into_inner().unwrap_or_else(PoisonError::into_inner);
        let bins_of_set = |dates: Vec<Vec<f64>>| {
            dates
                .into_iter()
                .map(|exposures| Bins::new(exposures, quantile))
                .collect()
        };
        Ok(samples.into_iter().map(bins_of_set).collect())
    }

    fn is_suited_by(&self, trained: &Trained) -> bool {
        let has_all_bins = trained.bins.len() == self.group.sets.len()
            && trained
                .bins
                .iter()
                .all(|bins| bins.len() == self.group.grid.reported);
        has_all_bins || self.term.is_some()
    }

    /// What the pass adds up. A moved model needs no profiles.
    fn tally<'t>(&'t self, trained: &'t Trained) -> ExposureTally<'t> {
        self.tally_of(if self.term.is_none() {
            Wanted::Everything(&trained.bins)
        } else {
            Wanted::Cva
        })
    }

    fn tally_of<'t>(&'t self, wanted: Wanted<'t>) -> ExposureTally<'t> {
        ExposureTally::new(
            &self.group.grid,
            &self.group.sets,
            self.values.ends(),
            wanted,
        )
    }
}

fn check_settings(settings: &Settings, sets: &[NettingSet]) -> Result<(), Error> {
    if !(0.5..=0.999).contains(&settings.quantile) {
        return Err(Error::Setting("`quantile` must be from 0.5 to 0.999"));
    }
    if settings
        .incremental
        .is_some_and(|trade| !sets.iter().any(|set| set.trades.contains(&trade)))
    {
        return Err(Error::Setting("the incremental trade is in no netting set"));
    }
    if settings
        .cva_ladder
        .as_ref()
        .is_some_and(|ladder| ladder.combinations().len() != settings.cva_risk.len())
    {
        return Err(Error::Setting(
            "CVA's ladder needs one combination for each of its derivatives",
        ));
    }
    Ok(())
}

fn check_set(set: &NettingSet, trades_in_book: usize) -> Result<(), Error> {
    set.collateral
        .map(|agreement| agreement.checked())
        .transpose()?;
    if set.trades.iter().any(|&trade| trade >= trades_in_book) {
        return Err(Error::Setting("a netting set must list trades of the book"));
    }
    let distinct_trades: HashSet<_> = set.trades.iter().collect();
    if distinct_trades.len() < set.trades.len() {
        return Err(Error::Setting("a netting set lists a trade twice"));
    }
    if !(set.borrowing_spread.is_finite() && set.lending_spread.is_finite()) {
        return Err(Error::Setting("a funding spread must be finite"));
    }
    Ok(())
}

/// The requested times in rising order, without repeats. By default they are today and the model's dates.
fn reporting_times(model: &Model, requested: Option<&[f64]>) -> Result<Vec<f64>, Error> {
    let mut times = match requested {
        Some(times) => times.to_vec(),
        None => model
            .tenor()
            .dates()
            .map(|time| time.max(0.0))
            .chain([0.0])
            .collect(),
    };
    let is_in_range = times.iter().all(|time| (0.0..=LATEST_TIME).contains(time));
    times.sort_by(f64::total_cmp);
    times.dedup_by(|later, earlier| *later - *earlier <= Tenor::SAME_TIME);
    if times.is_empty() || times.len() > MOST_TIMES || !is_in_range {
        return Err(Error::Setting(
            "exposure needs from 1 to 2,000 dates, between today and 200 years",
        ));
    }
    Ok(times)
}

impl fmt::Debug for Exposure<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Exposure")
            .field("sets", &self.sets)
            .finish_non_exhaustive()
    }
}
