//! One run in parts, which may be computed anywhere.
//!
//! A part goes through the whole run, but simulates only its share of each pass over the paths, and keeps the sums.
//! The merge goes through the run once more, and takes each pass's sums from the parts.

use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};
use std::sync::{Mutex, PoisonError};

use lmm_core::Ladder;
use serde::{Deserialize, Serialize};

use crate::exercise::ExerciseRule;
use crate::progress::Meter;
use crate::{Error, Progress, Risk, Simulation, Valuation, Warning};

/// The sums of each chunk of a pass.
type Pass = Vec<Vec<f64>>;

/// A book's trained exercise rules. This serves `lmm-pricer`, and may change in any release.
#[doc(hidden)]
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rules {
    pub(crate) rules: Vec<ExerciseRule>,
    /// Each trade whose training was thin, and at how many dates.
    pub(crate) thin: Vec<(String, usize)>,
}

impl Rules {
    pub(crate) fn warnings(&self) -> Vec<Warning> {
        self.thin
            .iter()
            .map(|(id, dates)| Warning::ThinTraining { id: id.clone(), dates: *dates })
            .collect()
    }
}

/// The sums of some blocks. This serves `lmm-pricer`, and may change in any release.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sums(Vec<Pass>);

pub(crate) struct Exchange {
    pub rules: Rules,
    /// A part's blocks, and how many the run has; `None` in the merge.
    share: Option<(Range<u64>, u64)>,
    passes: Mutex<VecDeque<Pass>>,
}

impl Exchange {
    /// A part takes the same share of a pass with another number of chunks.
    pub fn own_chunks(&self, chunks: u64) -> Option<Range<u64>> {
        self.share.as_ref().map(|(own, all)| own.start * chunks / all..own.end * chunks / all)
    }

    pub fn give(&self, pass: Pass) {
        self.passes.lock().unwrap_or_else(PoisonError::into_inner).push_back(pass);
    }

    pub fn take(&self, chunks: u64, width: usize) -> Result<Pass, Error> {
        let pass = self.passes.lock().unwrap_or_else(PoisonError::into_inner).pop_front();
        pass.filter(|pass| {
            pass.len() as u64 == chunks && pass.iter().all(|sums| sums.len() == width)
        })
        .ok_or_else(|| Error::setting("parts", "do not hold this run's sums"))
    }
}

/// These serve `lmm-pricer`, which checks that the pieces belong together, and may change in any release.
#[doc(hidden)]
impl Simulation<'_> {
    pub fn blocks(&self) -> u64 {
        self.blocks.chunks()
    }

    pub fn train(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Rules, Error> {
        if self.settings.tolerance.is_some() {
            return Err(Error::setting(
                "tolerance",
                "chooses the paths as it goes, so the run cannot be split; give `paths` in its place",
            ));
        }
        self.rules(&Meter::new(self.training_paths(), &watcher))
    }

    /// Some of the blocks of a pricing, or with a ladder of a run for risk.
    pub fn part(
        &self,
        rules: &Rules,
        blocks: Range<u64>,
        ladder: Option<&Ladder>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Sums, Error> {
        let exchange = Exchange {
            rules: rules.clone(),
            share: Some((blocks, self.blocks())),
            passes: Mutex::default(),
        };
        let meter = Meter::new(self.paths_simulated(), &watcher).exchanging(&exchange);
        ladder.map_or_else(
            || self.run_on(&meter).map(drop),
            |ladder| self.risk_on(ladder, &meter).map(drop),
        )?;
        let passes: Vec<Pass> =
            exchange.passes.into_inner().unwrap_or_else(PoisonError::into_inner).into();
        // JSON cannot hold what is not finite.
        if passes.iter().flatten().flatten().all(|sum| sum.is_finite()) {
            Ok(Sums(passes))
        } else {
            Err(Error::Overflow { id: "one of the book's".to_owned() })
        }
    }

    /// The parts must cover every block once, in order.
    pub fn merged_prices(&self, rules: &Rules, parts: Vec<Sums>) -> Result<Valuation, Error> {
        merged(rules, parts, |meter| self.run_on(meter))
    }

    pub fn merged_risk(
        &self,
        rules: &Rules,
        parts: Vec<Sums>,
        ladder: &Ladder,
    ) -> Result<Risk, Error> {
        merged(rules, parts, |meter| self.risk_on(ladder, meter))
    }
}

fn merged<T>(
    rules: &Rules,
    parts: Vec<Sums>,
    run: impl FnOnce(&Meter) -> Result<T, Error>,
) -> Result<T, Error> {
    let mut passes = VecDeque::new();
    for Sums(part) in parts {
        passes.resize_with(passes.len().max(part.len()), Vec::new);
        passes.iter_mut().zip(part).for_each(|(pass, chunks): (&mut Pass, _)| pass.extend(chunks));
    }
    let exchange = Exchange { rules: rules.clone(), share: None, passes: Mutex::new(passes) };
    run(&Meter::new(0, &|_| ControlFlow::Continue(())).exchanging(&exchange))
}
