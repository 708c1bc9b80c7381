//! One run in parts, which may be computed anywhere.
//!
//! A part goes through the whole run, but simulates only its share of each pass over the paths, and keeps the sums.
//! The merge goes through the run once more, and takes each pass's sums from the parts.

use std::ops::{ControlFlow, Range};

use lmm_core::Ladder;

use crate::risk::Risk;
use crate::running::messages::{Exchange, Rules, Sums};
use crate::running::progress::{Meter, Progress, Watcher};
use crate::simulation::Simulation;
use crate::training::rule::ExerciseRule;
use crate::{Error, Valuation};

/// Every step of a split run needs a simulation of the same book with the same settings, and the same ladder or none.
impl Simulation<'_> {
    /// The number of blocks into which a run can be split.
    pub fn blocks(&self) -> u64 {
        self.blocks.chunks()
    }

    /// Trains the exercise rules for a pricing, or with a ladder for a run for risk. Under a tolerance it also runs the pilots.
    pub fn train(
        &self,
        ladder: Option<&Ladder>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Rules, Error> {
        if self.settings.tolerance.is_none() {
            return Ok(Rules(self.rules_for(ladder, &watcher)?, None));
        }
        let (plan, _, mut rules) = self.plan(&watcher)?;
        if ladder.is_some() {
            rules.extend(
                self.with_settings(plan.single_level(&self.settings))?
                    .rules_for(ladder, &watcher)?,
            );
        }
        Ok(Rules(rules, Some(plan)))
    }

    fn rules_for(
        &self,
        ladder: Option<&Ladder>,
        watcher: Watcher,
    ) -> Result<Vec<Vec<ExerciseRule>>, Error> {
        let gamma = ladder
            .map(|ladder| ladder.gamma_from_deltas(self.model))
            .transpose()?
            .flatten()
            .unwrap_or_default();
        let buckets = ladder
            .map(|ladder| ladder.gamma_buckets(self.model))
            .transpose()?
            .flatten()
            .unwrap_or_default()
            .1;
        let once: u64 = self
            .engines
            .iter()
            .map(|engine| engine.training.paths_simulated())
            .sum();
        let meter = Meter::new(once * (1 + gamma.0.len() + buckets.0.len()) as u64, watcher);
        let mut rules = Vec::new();
        for engine in &self.engines {
            rules.push(engine.training.rules(&meter)?);
            for (model, _) in &buckets.0 {
                rules.push(
                    engine
                        .retrained(&engine.group, model, &self.settings, &meter)?
                        .1,
                );
            }
            for (model, _) in gamma.0.iter().filter(|_| {
                engine
                    .group
                    .members
                    .iter()
                    .any(|member| !member.program.choices().is_empty())
            }) {
                rules.push(
                    engine
                        .retrained(&engine.group.callables(), model, &self.settings, &meter)?
                        .1,
                );
            }
        }
        Ok(rules)
    }

    fn replayed_prices(&self, rules: &Rules, meter: &Meter) -> Result<Valuation, Error> {
        let Some(plan) = &rules.1 else {
            return self.run_on(meter);
        };
        let first = self.first_level(plan)?;
        first.follow(plan.clone(), &self.settings, &first.rules(meter)?, meter)
    }

    fn replayed_risk(&self, rules: &Rules, ladder: &Ladder, meter: &Meter) -> Result<Risk, Error> {
        let Some(plan) = &rules.1 else {
            return self.risk_on(ladder, meter);
        };
        let valuation = self.replayed_prices(rules, meter)?;
        Ok(Risk {
            valuation,
            ..self
                .with_settings(plan.single_level(&self.settings))?
                .risk_on(ladder, meter)?
        })
    }

    /// Simulates some of the blocks.
    pub fn part(
        &self,
        rules: &Rules,
        blocks: Range<u64>,
        ladder: Option<&Ladder>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Sums, Error> {
        let exchange = Exchange::for_part(rules, blocks, self.blocks())?;
        let meter = Meter::new(self.paths_simulated(), &watcher).exchanging(&exchange);
        ladder.map_or_else(
            || self.replayed_prices(rules, &meter).map(drop),
            |ladder| self.replayed_risk(rules, ladder, &meter).map(drop),
        )?;
        exchange.into_sums()
    }

    /// The prices, from parts that cover every block once, in order.
    pub fn merged_prices(&self, rules: &Rules, parts: Vec<Sums>) -> Result<Valuation, Error> {
        self.replayed_prices(
            rules,
            &Meter::silent().exchanging(&Exchange::for_merge(rules, parts)),
        )
    }

    /// The same for a run for risk.
    pub fn merged_risk(
        &self,
        rules: &Rules,
        parts: Vec<Sums>,
        ladder: &Ladder,
    ) -> Result<Risk, Error> {
        self.replayed_risk(
            rules,
            ladder,
            &Meter::silent().exchanging(&Exchange::for_merge(rules, parts)),
        )
    }
}
