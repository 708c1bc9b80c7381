//! Follows a plan, and adds paths until the measured errors are small enough.

use super::candidates::Trained;
use super::plan::{Aim, Plan, errors};
use crate::bias::coupled::{Coupled, Decisions};
use crate::bias::study::Study;
use crate::pricing::cash::Pricing;
use crate::pricing::means::Means;
use crate::running::blocks::{Blocks, Task};
use crate::running::progress::Meter;
use crate::simulation::Simulation;
use crate::{Error, Settings, Valuation, Warning};

/// A further round adds at least this share of the paths. Smaller ones would pick the moment at which the errors look
/// lowest.
const LEAST_GROWTH: f64 = 1.12;

/// One level's tasks, one for each group, with their means on the paths so far.
struct Run<T> {
    tasks: Vec<T>,
    /// The paths that have been run.
    done: Option<Blocks>,
    /// The means on those paths, as `[group][sum][replicate]`.
    rows: Vec<Vec<Vec<f64>>>,
}

impl<T: Task<Output = Vec<f64>>> Run<T> {
    fn new(tasks: Vec<T>) -> Self {
        Self {
            rows: tasks.iter().map(|_| Vec::new()).collect(),
            tasks,
            done: None,
        }
    }

    /// Brings the means up to the paths of `wanted`. Where it can, each replicate's Sobol points go on from where they
    /// stood, so that no earlier work is lost.
    fn extend(&mut self, wanted: Blocks, meter: &Meter) -> Result<(), Error> {
        let added = match self.done {
            Some(done) if done.paths() >= wanted.paths() => return Ok(()),
            Some(done) => wanted.beyond(&done).unwrap_or(wanted),
            None => wanted,
        };
        self.done = Some(wanted);
        let earlier_share = 1.0 - added.paths() as f64 / wanted.paths() as f64;
        let meter = meter.afresh(added.paths() * self.tasks.len() as u64);
        for (task, rows) in self.tasks.iter().zip(&mut self.rows) {
            let earlier_rows = std::mem::replace(rows, added.means(task, &meter)?);
            for (mean, earlier) in rows.iter_mut().flatten().zip(earlier_rows.iter().flatten()) {
                *mean += earlier_share * (earlier - *mean);
            }
        }
        Ok(())
    }
}

/// The runs of a plan's levels.
struct Levels<'a> {
    first: Run<Pricing<'a>>,
    /// It has no tasks if the plan has one level.
    correction: Run<Coupled<'a>>,
}

/// Where the last round of a plan ended.
struct Outcome {
    /// Each group's corrected means.
    means: Vec<Means>,
    /// The paths that were asked of the first level.
    paths: u64,
    /// The worst trade's bias plus its 95% sampling error.
    reached: f64,
}

impl Simulation<'_> {
    /// Prices by a plan, whose first level this simulation is. `given` are the settings with the tolerance.
    pub(crate) fn follow(
        &self,
        mut plan: Plan,
        given: &Settings,
        rules: &Trained,
        meter: &Meter,
    ) -> Result<Valuation, Error> {
        let first_plan = plan.clone();
        let mut books = Vec::new();
        for (engine, rules) in self.engines.iter().zip(rules) {
            books.push(engine.book(&engine.group, rules, &engine.paths.evolver)?);
        }
        let pricings = self
            .engines
            .iter()
            .zip(&books)
            .map(|(engine, book)| engine.pricing(book, self.settings.first_precision()));

        let first_method = std::slice::from_ref(&self.settings);
        let study = if plan.has_correction() {
            Some(Study::new(self, rules, first_method, plan.refinement)?)
        } else {
            None
        };
        let coarse_evolvers;
        let mut corrections = Vec::new();
        if let Some(study) = &study {
            coarse_evolvers = study.evolvers(first_method)?;
            corrections = study.tasks(&coarse_evolvers, Decisions::Held)?;
        }
        let mut levels = Levels {
            first: Run::new(pricings.collect()),
            correction: Run::new(corrections),
        };
        let Outcome {
            means,
            paths,
            reached,
        } = self.run_rounds(&mut plan, &mut levels, given, meter)?;

        if self.is_rounding_felt(&books, &means, meter)? {
            return self
                .in_double_precision()?
                .follow(first_plan, given, rules, &meter.alone());
        }

        let bound_paths = self.engines.iter().map(|engine| engine.bound_paths()).sum();
        let meter = meter.afresh(bound_paths);
        let mut groups = Vec::new();
        for ((engine, book), means) in self.engines.iter().zip(&books).zip(means) {
            groups.push(engine.priced(book, means, &meter)?);
        }
        let mut valuation = self.valuation(
            groups,
            &Blocks::pricing(given.seed, paths),
            self.settings.first_precision(),
        )?;
        valuation.method.correction_steps = study.as_ref().map(Study::reference_steps);
        valuation.method.correction_paths = plan.levels.get(1).map(|level| level.paths);
        let trade_biases = self.trades.iter().zip(&plan.biases);
        for (detail, (trade, bias)) in valuation.details.iter_mut().zip(trade_biases) {
            detail.drift_bias = Some(bias * trade.notional().abs());
        }
        // The bias is measured here, so the cruder test of it has nothing to add. The plan chose the paths, not the
        // user.
        valuation.warnings.retain(|warning| {
            !matches!(
                warning,
                Warning::CashMispriced { .. } | Warning::Unbalanced { .. }
            )
        });
        if reached > Aim::of(given).tolerance {
            valuation
                .warnings
                .push(Warning::ToleranceMissed { reached, paths });
        }
        Ok(valuation)
    }

    /// Adds paths in rounds until the tolerance is reached, or more paths cannot help. In a split run, the parts take
    /// the planned paths, and the merge adds any that are still needed.
    fn run_rounds(
        &self,
        plan: &mut Plan,
        levels: &mut Levels,
        given: &Settings,
        meter: &Meter,
    ) -> Result<Outcome, Error> {
        let aim = Aim::of(given);
        let is_part = meter.exchange.is_some_and(|exchange| exchange.is_part());
        let mut meter = meter.clone();
        let mut paths = plan.next_paths(aim);
        loop {
            let first_blocks = Blocks::pricing(given.seed, paths[0]);
            let correction_blocks = Blocks::correction(given.seed, paths[paths.len() - 1]);
            levels.first.extend(first_blocks, &meter)?;
            levels.correction.extend(correction_blocks, &meter)?;
            let means = self.measure_levels(plan, levels, &first_blocks, &correction_blocks)?;

            let prices = self.estimates(means.iter().map(|group| &group.prices))?;
            let reached = plan.reached(errors(&prices, &self.trades));
            let next_paths = more_paths(plan, &paths, aim);
            if reached <= aim.tolerance || next_paths == paths || is_part {
                return Ok(Outcome {
                    means,
                    paths: paths[0],
                    reached,
                });
            }
            paths = next_paths;
            meter.exchange = None;
        }
    }

    /// Each group's corrected means on the paths so far. The plan's levels take the errors that those paths show.
    fn measure_levels(
        &self,
        plan: &mut Plan,
        levels: &Levels,
        first_blocks: &Blocks,
        correction_blocks: &Blocks,
    ) -> Result<Vec<Means>, Error> {
        let Levels { first, correction } = levels;
        let mut means = Vec::new();
        for (pricing, rows) in first.tasks.iter().zip(&first.rows) {
            means.push(Means::new(
                pricing.book,
                first_blocks,
                &mut rows.iter().cloned(),
            ));
        }
        let first_prices = self.estimates(means.iter().map(|group| &group.prices))?;
        plan.levels[0].errors = errors(&first_prices, &self.trades);
        plan.levels[0].paths = first_blocks.paths();
        if !plan.has_correction() {
            return Ok(means);
        }

        let mut corrections = Vec::new();
        for ((task, rows), means) in correction
            .tasks
            .iter()
            .zip(&correction.rows)
            .zip(&mut means)
        {
            let pricings = task.means(correction_blocks, rows.clone());
            let fine = &pricings[0];
            let coarse = &pricings[1];
            means.add(1.0, fine);
            means.add(-1.0, coarse);
            corrections.push(&fine.prices - &coarse.prices);
        }
        plan.levels[1].errors = errors(&self.estimates(&corrections)?, &self.trades);
        plan.levels[1].paths = correction_blocks.paths();
        Ok(means)
    }
}

/// Each level's paths in the next round. They stay as they are if more cannot help, or are not allowed.
fn more_paths(plan: &Plan, paths: &[u64], aim: Aim) -> Vec<u64> {
    let paths_needed = plan.paths_needed(aim.tolerance);
    let levels = || paths_needed.iter().zip(paths);
    // Two levels can each look sufficient, and their sum not.
    let must_all_grow =
        levels().all(|(&needed, &paths)| needed <= paths as f64 || paths >= aim.budget);
    let mut next_paths = Vec::new();
    for (&needed, &paths) in levels() {
        if needed.is_finite() && (must_all_grow || needed > paths as f64) {
            next_paths.push(aim.rounded(needed.max(LEAST_GROWTH * paths as f64)));
        } else {
            next_paths.push(paths);
        }
    }
    next_paths
}
