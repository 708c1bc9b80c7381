//! Trains a book, and runs it whole or in parts.

use std::ops::{ControlFlow, Range};

use super::sweep::Sweep;
use super::tally::{Tallied, Tally};
use super::values::{FutureValues, MAX_BYTES};
use crate::running::blocks::Blocks;
use crate::running::messages::Exchange;
use crate::running::progress::{Meter, Progress};
use crate::{Error, Rules, Sums};

impl FutureValues<'_> {
    /// Fits the exercise rules and the values.
    pub fn train(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Rules, Error> {
        Ok(Rules(
            vec![
                self.training
                    .rules(&Meter::new(self.training.paths_simulated(), &watcher))?,
            ],
            None,
        ))
    }

    /// Shows a tally so many paths of their own, in no set order, and keeps no sums. That can tell it how large the values are.
    pub fn survey(&self, rules: &Rules, tally: &impl Tally, paths: u64) -> Result<(), Error> {
        self.means(
            rules,
            tally,
            &Blocks::pilot(self.seed, paths),
            &Meter::silent(),
        )
        .map(drop)
    }

    /// Each set's means.
    pub fn run(
        &self,
        rules: &Rules,
        tally: &impl Tally,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Vec<Tallied>, Error> {
        self.means(
            rules,
            tally,
            &self.blocks,
            &Meter::new(self.blocks.paths(), &watcher),
        )
    }

    /// The sums of some of the blocks.
    pub fn part(
        &self,
        rules: &Rules,
        tally: &impl Tally,
        blocks: Range<u64>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Sums, Error> {
        let exchange = Exchange::for_part(rules, blocks, self.blocks())?;
        self.means(
            rules,
            tally,
            &self.blocks,
            &Meter::new(self.blocks.paths(), &watcher).exchanging(&exchange),
        )?;
        exchange.into_sums()
    }

    /// Each set's means, from parts that cover every block once, in order.
    pub fn merged(
        &self,
        rules: &Rules,
        tally: &impl Tally,
        parts: Vec<Sums>,
    ) -> Result<Vec<Tallied>, Error> {
        self.means(
            rules,
            tally,
            &self.blocks,
            &Meter::silent().exchanging(&Exchange::for_merge(rules, parts)),
        )
    }

    fn means(
        &self,
        rules: &Rules,
        tally: &impl Tally,
        blocks: &Blocks,
        meter: &Meter,
    ) -> Result<Vec<Tallied>, Error> {
        let fits = |own: &&Vec<crate::training::rule::ExerciseRule>| {
            own.iter().map(|rule| rule.value_noise.len()).eq(self
                .group
                .members
                .iter()
                .map(|member| member.stages.list.len()))
        };
        let rules = rules
            .0
            .first()
            .filter(fits)
            .ok_or_else(|| Error::setting("rules", "were trained for another run"))?;
        let sweep = Sweep::new(self, rules, tally)?;
        Error::check_memory(
            "exposure",
            "for its netting sets, trades and dates",
            sweep.bytes(blocks.replicates),
            MAX_BYTES,
        )?;
        Ok(sweep.tallied(blocks.means(&sweep, meter)?, blocks.replicates as usize))
    }
}
