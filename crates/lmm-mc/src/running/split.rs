//! One run in parts, which may be computed anywhere.
//!
//! A part goes through the whole run, but simulates only its share of each pass over the paths, and keeps the sums.
//! The merge goes through the run once more, and takes each pass's sums from the parts.

use std::ops::{ControlFlow, Range};

use lmm_core::Ladder;
use lmm_core::risk::Difference;

use crate::bias::tolerance::Planned;
use crate::risk::Risk;
use crate::running::messages::{Exchange, Rules, Sums};
use crate::running::progress::{Meter, Progress, Watcher};
use crate::simulation::Simulation;
use crate::simulation::group::Member;
use crate::training::rule::ExerciseRule;
use crate::{Error, Valuation};

/// Every step of a split run needs a simulation of the same book with the same settings, and the same ladder or none.
impl Simulation<'_> {
    /// The number of blocks into which a run can be split.
    pub fn blocks(&self) -> u64 {
        self.blocks.chunks()
    }

    /// Trains the exercise rules for a pricing, or with a ladder for a run for risk. Under a tolerance it also runs the
    /// pilots.
    pub fn train(
        &self,
        ladder: Option<&Ladder>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Rules, Error> {
        if self.settings.tolerance.is_none() {
            return Ok(Rules(self.rules_for(ladder, &watcher)?, None));
        }
        let Planned {
            plan, mut rules, ..
        } = self.plan(&watcher)?;
        if ladder.is_some() {
            rules.extend(self.single_level(&plan)?.rules_for(ladder, &watcher)?);
        }
        Ok(Rules(rules, Some(plan)))
    }

    /// Every set of rules that a run needs, in the order in which it comes to them. Each group has its rules in the
    /// book's model, then in each moved model of the gamma buckets, and then its callable trades' in each moved model
    /// of gamma.
    fn rules_for(
        &self,
        ladder: Option<&Ladder>,
        watcher: Watcher,
    ) -> Result<Vec<Vec<ExerciseRule>>, Error> {
        let mut gamma_moves = Vec::new();
        let mut bucket_moves = Vec::new();
        if let Some(ladder) = ladder {
            if let Some(Difference(moves)) = ladder.gamma_from_deltas(self.model)? {
                gamma_moves = moves;
            }
            if let Some((_, Difference(moves))) = ladder.gamma_buckets(self.model)? {
                bucket_moves = moves;
            }
        }
        let model_count = 1 + gamma_moves.len() + bucket_moves.len();
        let meter = Meter::new(
            self.training_paths_simulated() * model_count as u64,
            watcher,
        );

        let mut rules = Vec::new();
        for engine in &self.engines {
            rules.push(engine.training.rules(&meter)?);
            for (model, _) in &bucket_moves {
                let (_, moved_rules) =
                    engine.retrained(&engine.group, model, &self.settings, &meter)?;
                rules.push(moved_rules);
            }
            if !engine.group.members.iter().any(Member::is_callable) {
                continue;
            }
            for (model, _) in &gamma_moves {
                let callables = engine.group.callables();
                let (_, moved_rules) =
                    engine.retrained(&callables, model, &self.settings, &meter)?;
                rules.push(moved_rules);
            }
        }
        Ok(rules)
    }

    /// Goes through a pricing, with the rules and the sums that the meter's exchange holds.
    fn replayed_prices(&self, rules: &Rules, meter: &Meter) -> Result<Valuation, Error> {
        let Rules(_, Some(plan)) = rules else {
            return self.run_on(meter);
        };
        let first_level = self.first_level(plan)?;
        let exercise_rules = first_level.rules(meter)?;
        first_level.follow(plan.clone(), &self.settings, &exercise_rules, meter)
    }

    /// Goes through a run for risk, with the rules and the sums that the meter's exchange holds.
    fn replayed_risk(&self, rules: &Rules, ladder: &Ladder, meter: &Meter) -> Result<Risk, Error> {
        let Rules(_, Some(plan)) = rules else {
            return self.risk_on(ladder, meter);
        };
        let valuation = self.replayed_prices(rules, meter)?;
        let risk = self.single_level(plan)?.risk_on(ladder, meter)?;
        Ok(Risk { valuation, ..risk })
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
        // A part's results mean nothing. Only the sums that it leaves in the exchange count.
        if let Some(ladder) = ladder {
            self.replayed_risk(rules, ladder, &meter)?;
        } else {
            self.replayed_prices(rules, &meter)?;
        }
        exchange.into_sums()
    }

    /// The prices, from parts that cover every block once, in order.
    pub fn merged_prices(&self, rules: &Rules, parts: Vec<Sums>) -> Result<Valuation, Error> {
        let exchange = Exchange::for_merge(rules, parts);
        self.replayed_prices(rules, &Meter::silent().exchanging(&exchange))
    }

    /// The prices and their derivatives, from parts that cover every block once, in order.
    pub fn merged_risk(
        &self,
        rules: &Rules,
        parts: Vec<Sums>,
        ladder: &Ladder,
    ) -> Result<Risk, Error> {
        let exchange = Exchange::for_merge(rules, parts);
        self.replayed_risk(rules, ladder, &Meter::silent().exchanging(&exchange))
    }
}
