//! Trains a book, and runs it whole or in parts.

use std::ops::{ControlFlow, Range};

use super::sweep::Sweep;
use super::tally::{Tallied, Tally};
use super::values::{FutureValues, MAX_BYTES};
use crate::running::blocks::Blocks;
use crate::running::messages::Exchange;
use crate::running::progress::{Meter, Progress};
use crate::training::rule::ExerciseRule;
use crate::{Error, Rules, Sums};

impl FutureValues<'_> {
    /// Fits the exercise rules and the values.
    pub fn train(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Rules, Error> {
        let meter = Meter::new(self.training.paths_simulated(), &watcher);
        let exercise_rules = self.training.rules(&meter)?;
        Ok(Rules(vec![exercise_rules], None))
    }

    /// Shows a tally a number of pilot paths, in no set order, and keeps no sums. The tally can learn from them how
    /// large the values are.
    pub fn survey(&self, rules: &Rules, tally: &impl Tally, paths: u64) -> Result<(), Error> {
        let blocks = Blocks::pilot(self.seed, paths);
        self.means(rules, tally, &blocks, &Meter::silent())?;
        Ok(())
    }

    /// Simulates all of the paths, and returns each set's means.
    pub fn run(
        &self,
        rules: &Rules,
        tally: &impl Tally,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Vec<Tallied>, Error> {
        let meter = Meter::new(self.blocks.paths(), &watcher);
        self.means(rules, tally, &self.blocks, &meter)
    }

    /// Simulates some of the blocks, and returns their sums.
    pub fn part(
        &self,
        rules: &Rules,
        tally: &impl Tally,
        blocks: Range<u64>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Sums, Error> {
        let exchange = Exchange::for_part(rules, blocks, self.blocks())?;
        let meter = Meter::new(self.blocks.paths(), &watcher).exchanging(&exchange);
        self.means(rules, tally, &self.blocks, &meter)?;
        exchange.into_sums()
    }

    /// Each set's means, from parts that cover every block once, in order.
    pub fn merged(
        &self,
        rules: &Rules,
        tally: &impl Tally,
        parts: Vec<Sums>,
    ) -> Result<Vec<Tallied>, Error> {
        let exchange = Exchange::for_merge(rules, parts);
        let meter = Meter::silent().exchanging(&exchange);
        self.means(rules, tally, &self.blocks, &meter)
    }

    fn means(
        &self,
        rules: &Rules,
        tally: &impl Tally,
        blocks: &Blocks,
        meter: &Meter,
    ) -> Result<Vec<Tallied>, Error> {
        let sweep = Sweep::new(self, self.exercise_rules(rules)?, tally)?;
        Error::check_memory(
            "exposure",
            "for its netting sets, trades and dates",
            sweep.bytes(blocks.replicates),
            MAX_BYTES,
        )?;
        let means = blocks.means(&sweep, meter)?;
        Ok(sweep.tallied(means, blocks.replicates as usize))
    }

    /// The rule of each regressed trade. Each rule must have a value for every stage of its trade.
    fn exercise_rules<'r>(&self, rules: &'r Rules) -> Result<&'r [ExerciseRule], Error> {
        let Rules(rules_by_group, _) = rules;
        if let Some(rules) = rules_by_group.first() {
            let trained_stages = rules.iter().map(|rule| rule.values.len());
            let members = self.group.members.iter();
            if trained_stages.eq(members.map(|member| member.stages.list.len())) {
                return Ok(rules);
            }
        }
        Err(Error::setting("rules", "were trained for another run"))
    }
}
