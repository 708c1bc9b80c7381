//! What the parts of a split run hand to each other.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::bias::tolerance::Plan;
use crate::training::rule::ExerciseRule;

/// The sums of each chunk of one pass over the paths.
pub(crate) type Pass = Vec<Vec<f64>>;

/// A book's trained exercise rules and any plan for its tolerance, for the parts of a split run. Serialised, it suits only the same version of this crate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rules(pub(crate) Vec<Vec<ExerciseRule>>, pub(crate) Option<Plan>);

/// The sums of one part of a split run. Serialised, it suits only the same version of this crate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sums(pub(crate) Vec<Pass>);

/// Rules and sums are queued in the order in which a run comes to them.
pub(crate) struct Exchange {
    rules: Mutex<VecDeque<Vec<ExerciseRule>>>,
    /// A part's blocks, and how many the run has; `None` in the merge.
    share: Option<(Range<u64>, u64)>,
    passes: Mutex<VecDeque<Pass>>,
}

fn locked<T>(queue: &Mutex<T>) -> MutexGuard<'_, T> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Exchange {
    pub fn for_part(rules: &Rules, blocks: Range<u64>, all: u64) -> Result<Self, Error> {
        if blocks.end > all || blocks.is_empty() {
            return Err(Error::setting(
                "blocks",
                format!("{blocks:?} are not some of the run's {all}"),
            ));
        }
        Ok(Self {
            share: Some((blocks, all)),
            ..Self::for_merge(rules, Vec::new())
        })
    }

    pub fn for_merge(rules: &Rules, parts: Vec<Sums>) -> Self {
        let mut passes = VecDeque::new();
        for Sums(part) in parts {
            passes.resize_with(passes.len().max(part.len()), Vec::new);
            passes
                .iter_mut()
                .zip(part)
                .for_each(|(pass, chunks): (&mut Pass, _)| pass.extend(chunks));
        }
        Self {
            rules: Mutex::new(rules.0.clone().into()),
            share: None,
            passes: Mutex::new(passes),
        }
    }

    /// The next rules, which must have so many decisions each.
    pub fn take_rules(
        &self,
        decisions: impl Iterator<Item = usize>,
    ) -> Result<Vec<ExerciseRule>, Error> {
        let rules = locked(&self.rules).pop_front();
        rules
            .filter(|rules| rules.iter().map(|rule| rule.decisions.len()).eq(decisions))
            .ok_or_else(|| Error::setting("rules", "were trained for another run"))
    }

    pub fn is_part(&self) -> bool {
        self.share.is_some()
    }

    /// A part takes the same share of a pass with another number of chunks.
    pub fn own_chunks(&self, chunks: u64) -> Option<Range<u64>> {
        self.share
            .as_ref()
            .map(|(own, all)| own.start * chunks / all..own.end * chunks / all)
    }

    pub fn give(&self, pass: Pass) {
        locked(&self.passes).push_back(pass);
    }

    pub fn take(&self, chunks: u64, width: usize) -> Result<Pass, Error> {
        let pass = locked(&self.passes).pop_front();
        pass.filter(|pass| {
            pass.len() as u64 == chunks && pass.iter().all(|sums| sums.len() == width)
        })
        .ok_or_else(|| Error::setting("parts", "do not hold this run's sums"))
    }

    pub fn into_sums(self) -> Result<Sums, Error> {
        let sums = Sums(std::mem::take(&mut *locked(&self.passes)).into());
        // JSON cannot hold what is not finite.
        let is_finite = sums.0.iter().flatten().flatten().all(|sum| sum.is_finite());
        if is_finite {
            Ok(sums)
        } else {
            Err(Error::Overflow {
                id: "one of the book's".to_owned(),
            })
        }
    }
}
