//! The upper bound of Andersen and Broadie.
//!
//! The rule's own value process gives a martingale, and the gap to the upper bound is the mean of the
//! most that hindsight can gain over it. Inner paths estimate the value of holding at each date; their
//! noise can only raise the gap. Like training, this runs in the spot measure. The gap is a difference
//! of prices, so it serves every measure.

use lmm_core::Model;
use lmm_drift::Evolution;
use lmm_products::Trade;
use lmm_rng::{LANES, Lanes, child_seed};

use super::ExerciseRule;
use super::training::spot_route;
use crate::blocks::{Block, Blocks, Task};
use crate::book::{Book, Ledger};
use crate::progress::Meter;
use crate::route::{Fixing, Route, Walker};
use crate::sampler::{Draws, Sampler};
use crate::{Error, Estimate, Settings};

/// One thread's inner normals may take this many bytes.
const MAX_BYTES: u64 = 512 << 20;

pub(crate) struct Duality<'a> {
    trade: Trade,
    route: Route<'a>,
    sampler: Sampler,
    outer: Blocks,
    inner: Blocks,
}

impl<'a> Duality<'a> {
    pub fn new(model: &'a Model, trade: &Trade, settings: &Settings) -> Result<Self, Error> {
        let (route, sampler) = spot_route(model, [trade], settings)?;
        let (outer, inner) = (
            Blocks::outer(settings.seed, settings.outer_paths()),
            Blocks::training(0, settings.inner_paths()),
        );
        let bytes = sampler.draws(&route.evolution).bytes() * (inner.paths() / LANES as u64);
        if bytes > MAX_BYTES {
            return Err(Error::setting(
                "inner_paths",
                format!(
                    "would take {} MB a thread, and the limit is {}",
                    bytes >> 20,
                    MAX_BYTES >> 20
                ),
            ));
        }
        Ok(Self { trade: trade.clone(), route, sampler, outer, inner })
    }

    /// About how many paths the work comes to.
    pub fn paths_simulated(&self) -> u64 {
        self.outer.paths() * self.work_per_path()
    }

    fn work_per_path(&self) -> u64 {
        (self.inner.paths() * self.trade.schedule().exercises().len() as u64 / 8).max(1)
    }

    /// The upper bound less the rule's price, on the trade's notional.
    pub fn gap(&self, rule: &ExerciseRule, meter: &Meter) -> Result<Estimate, Error> {
        let task = Nested {
            duality: self,
            book: Book::new(
                self.route.model,
                std::slice::from_ref(&self.trade),
                vec![rule.clone()],
            ),
        };
        let gaps: Vec<f64> = self
            .outer
            .means(&task, &meter.weighted(self.work_per_path()))?
            .concat()
            .iter()
            .map(|gap| gap * self.trade.notional())
            .collect();
        Estimate::from_replicates(&gaps).map_err(|_| Error::overflow(&self.trade))
    }
}

struct Nested<'a> {
    duality: &'a Duality<'a>,
    book: Book<'a>,
}

struct Inner {
    walker: Walker,
    ledger: Ledger,
    /// One set of normals serves every branch of an outer batch. Each estimate stays unbiased, which is
    /// all that the bound needs, and each branch starts on the best Sobol dimensions.
    draws: Vec<Draws>,
}

impl Nested<'_> {
    fn draw_inner(&self, seed: u64, inner: &mut Inner) -> Result<(), Error> {
        let sampler = &self.duality.sampler;
        let mut source = sampler.source(Block { seed, number: 0, batches: inner.draws.len() });
        inner.draws.iter_mut().try_for_each(|draws| sampler.draw(&mut source, draws))
    }

    fn held_value(
        &self,
        fixing: &Fixing,
        lane: usize,
        outer: &Ledger,
        inner: &mut Inner,
    ) -> Result<f64, Error> {
        let mut sum = Lanes::ZERO;
        for draws in &inner.draws {
            sum += self.book.held_value(
                &self.duality.route,
                (fixing, lane, &outer.accounts[0]),
                &mut inner.walker,
                &draws.increments,
                &mut inner.ledger,
            )?;
        }
        Ok(sum.sum() / (inner.draws.len() * LANES) as f64)
    }
}

impl Task for Nested<'_> {
    type Workspace = (Walker, Ledger, Inner);
    /// The sum of the paths' gaps.
    type Output = Vec<f64>;

    fn paths(&self) -> (&Sampler, &Evolution) {
        (&self.duality.sampler, &self.duality.route.evolution)
    }

    fn workspace(&self) -> Self::Workspace {
        let Duality { route, sampler, inner, .. } = self.duality;
        let draws =
            (0..inner.paths() / LANES as u64).map(|_| sampler.draws(&route.evolution)).collect();
        (
            route.walker(),
            self.book.ledger(),
            Inner { walker: route.walker(), ledger: self.book.ledger(), draws },
        )
    }

    fn output(&self, _: Block) -> Self::Output {
        vec![0.0]
    }

    fn batch(
        &self,
        (block, batch): (Block, usize),
        draws: &Draws,
        (walker, ledger, inner): &mut Self::Workspace,
        sum: &mut Self::Output,
    ) -> Result<(), Error> {
        self.draw_inner(child_seed(child_seed(block.seed, block.number + 1), batch as u64), inner)?;
        let is_option = self.duality.trade.schedule().is_option();
        // What the rule's exercises so far gave up by not holding, and the most that hindsight has gained.
        let (mut forgone, mut most) = (Lanes::ZERO, Lanes::ZERO);
        ledger.accounts[0].open();
        self.duality.route.walk(walker, &draws.increments, |fixing| {
            for (entry, date) in self
                .book
                .entries(fixing.moment)
                .iter()
                .filter_map(|entry| Some((entry, entry.exercise?)))
            {
                let choice = self.book.choose(entry, date, &fixing, ledger)?;
                // Even hindsight does not exercise an option at a loss.
                for lane in (0..LANES).filter(|&lane| {
                    !is_option || choice.value[lane] > 0.0 || choice.exercises[lane] > 0.0
                }) {
                    let gain = choice.value[lane] * fixing.discount[lane]
                        - self.held_value(&fixing, lane, ledger, inner)?;
                    let exercises = choice.exercises[lane];
                    most[lane] = most[lane].max(forgone[lane] + (1.0 - exercises) * gain);
                    forgone[lane] -= exercises * gain;
                }
            }
            self.book.visit(&fixing, ledger, false).map(|()| true)
        })?;
        sum[0] += forgone.max(most).sum();
        Ok(())
    }
}
