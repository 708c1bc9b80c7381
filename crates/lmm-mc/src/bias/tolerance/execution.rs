//! Follows a plan, and adds paths until the measured errors are small enough.

use super::candidates::Trained;
use super::plan::{Aim, Plan, errors};
use crate::bias::coupled::Decisions;
use crate::bias::study::Study;
use crate::pricing::cash::{Means, Pricing};
use crate::running::blocks::{Blocks, Task};
use crate::running::progress::Meter;
use crate::simulation::Simulation;
use crate::{Error, Settings, Valuation, Warning};

/// A further round adds at least this share of the paths. Smaller ones would pick the moment at which the errors look lowest.
const LEAST_GROWTH: f64 = 1.12;

/// One level's tasks, one for each group, with their means on the paths so far.
struct Run<T> {
    tasks: Vec<T>,
    done: Option<Blocks>,
    /// As `[group][sum][replicate]`.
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

    /// Each replicate's Sobol points go on from where they stood, so no earlier work is lost.
    fn extend(&mut self, all: Blocks, meter: &Meter) -> Result<(), Error> {
        if self.done.is_some_and(|done| done.paths() >= all.paths()) {
            return Ok(());
        }
        let new = self
            .done
            .replace(all)
            .and_then(|done| all.beyond(&done))
            .unwrap_or(all);
        let (share, meter) = (
            new.paths() as f64 / all.paths() as f64,
            meter.afresh(new.paths() * self.tasks.len() as u64),
        );
        for (task, rows) in self.tasks.iter().zip(&mut self.rows) {
            let earlier = std::mem::replace(rows, new.means(task, &meter)?);
            rows.iter_mut()
                .flatten()
                .zip(earlier.iter().flatten())
                .for_each(|(mean, earlier)| *mean += (1.0 - share) * (earlier - *mean));
        }
        Ok(())
    }
}

impl Simulation<'_> {
    /// The first level of a plan for this simulation.
    pub(crate) fn first_level(&self, plan: &Plan) -> Result<Self, Error> {
        self.with_settings(plan.settings(&self.settings))
    }

    /// This is the plan's first level, and `given` are the settings with the tolerance. In a split run, the parts take the
    /// planned paths, and the merge adds any that are still needed.
    pub(crate) fn follow(
        &self,
        mut plan: Plan,
        given: &Settings,
        rules: &Trained,
        meter: &Meter,
    ) -> Result<Valuation, Error> {
        let (aim, own, seed) = (
            Aim::of(given),
            std::slice::from_ref(&self.settings),
            given.seed,
        );
        let books = self
            .engines
            .iter()
            .zip(rules)
            .map(|(engine, rules)| engine.book(&engine.group, rules, &engine.paths.evolver));
        let books = books.collect::<Result<Vec<_>, _>>()?;
        let pricings = self
            .engines
            .iter()
            .zip(&books)
            .map(|(engine, book)| Pricing {
                book,
                sampler: &engine.paths.sampler,
                evolver: &engine.paths.evolver,
            });
        let study = (plan.levels.len() > 1)
            .then(|| Study::new(self, rules, own, plan.refinement))
            .transpose()?;
        let evolvers = study
            .as_ref()
            .map(|study| study.evolvers(own))
            .transpose()?
            .unwrap_or_default();
        let corrections = study
            .as_ref()
            .map(|study| study.tasks(&evolvers, Decisions::Held))
            .transpose()?
            .unwrap_or_default();
        let (mut first, mut second) = (Run::new(pricings.collect()), Run::new(corrections));

        let (mut paths, mut round) = (plan.next_paths(aim), meter.clone());
        let (means, reached) = loop {
            let blocks = [
                Blocks::pricing(seed, paths[0]),
                Blocks::correction(seed, paths[paths.len() - 1]),
            ];
            first.extend(blocks[0], &round)?;
            second.extend(blocks[1], &round)?;
            let mut means: Vec<Means> = books
                .iter()
                .zip(&first.rows)
                .map(|(book, rows)| Means::new(book, &blocks[0], &mut rows.iter().cloned()))
                .collect();
            let mut of_levels = vec![self.estimates(means.iter().map(|means| &means.prices))?];
            let mut gaps = Vec::new();
            for ((task, rows), means) in second.tasks.iter().zip(&second.rows).zip(&mut means) {
                let both = task.means(&blocks[1], rows.clone());
                both.iter()
                    .zip([1.0, -1.0])
                    .for_each(|(own, sign)| means.add(sign, own));
                gaps.push(&both[0].prices - &both[1].prices);
            }
            of_levels.push(self.estimates(&gaps)?);
            for ((level, estimates), blocks) in plan.levels.iter_mut().zip(of_levels).zip(blocks) {
                (level.errors, level.paths) = (errors(&estimates, &self.trades), blocks.paths());
            }
            let reached = plan.reached(errors(
                &self.estimates(means.iter().map(|means| &means.prices))?,
                &self.trades,
            ));
            let more = more_paths(&plan, &paths, aim);
            if reached <= aim.tolerance
                || more == paths
                || meter.exchange.is_some_and(|exchange| exchange.is_part())
            {
                break (means, reached);
            }
            (paths, round.exchange) = (more, None);
        };

        let meter = meter.afresh(self.engines.iter().map(|engine| engine.bound_paths()).sum());
        let priced = self
            .engines
            .iter()
            .zip(&books)
            .zip(means)
            .map(|((engine, book), means)| engine.priced(book, means, &meter));
        let mut valuation = self.valuation_of(
            priced.collect::<Result<_, _>>()?,
            &Blocks::pricing(seed, paths[0]),
        )?;
        valuation.method.correction_steps = study.as_ref().map(Study::reference_steps);
        valuation.method.correction_paths = plan.levels.get(1).map(|level| level.paths);
        for ((detail, bias), trade) in valuation
            .details
            .iter_mut()
            .zip(&plan.biases)
            .zip(&self.trades)
        {
            detail.drift_bias = Some(bias * trade.notional().abs());
        }
        // The bias is measured here, so the cruder test of it has nothing to add.
        valuation.warnings.retain(|warning| {
            !matches!(
                warning,
                Warning::CashMispriced { .. } | Warning::Unbalanced { .. }
            )
        });
        valuation.warnings.extend(
            (reached > aim.tolerance).then_some(Warning::ToleranceMissed {
                reached,
                paths: paths[0],
            }),
        );
        Ok(valuation)
    }
}

/// The same paths if more cannot help, or are not allowed.
fn more_paths(plan: &Plan, paths: &[u64], aim: Aim) -> Vec<u64> {
    let needed = plan.paths_needed(aim.tolerance);
    // Two levels can each look sufficient, and their sum not.
    let all_grow = needed
        .iter()
        .zip(paths)
        .all(|(needed, &paths)| *needed <= paths as f64 || paths >= aim.budget);
    let grown = |(needed, &paths): (&f64, &u64)| match needed.is_finite()
        && (all_grow || *needed > paths as f64)
    {
        true => aim.rounded(needed.max(LEAST_GROWTH * paths as f64)),
        false => paths,
    };
    needed.iter().zip(paths).map(grown).collect()
}
