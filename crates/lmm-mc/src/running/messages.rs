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

/// A book's trained exercise rules and any plan for its tolerance, for the parts of a split run.
///
/// The serialised form suits only the same version of this crate.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rules(pub(crate) Vec<Vec<ExerciseRule>>, pub(crate) Option<Plan>);

/// The sums of one part of a split run.
///
/// The serialised form suits only the same version of this crate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sums(pub(crate) Vec<Pass>);

/// Rules and sums are queued in the order in which a run comes to them.
pub(crate) struct Exchange {
    rules: Mutex<VecDeque<Vec<ExerciseRule>>>,
    /// The merge has no share, since it simulates nothing.
    share: Option<Share>,
    passes: Mutex<VecDeque<Pass>>,
}

/// The blocks that one part of a split run simulates.
struct Share {
    blocks: Range<u64>,
    /// The number of blocks in the whole run.
    block_count: u64,
}

fn locked<T>(queue: &Mutex<T>) -> MutexGuard<'_, T> {
    queue.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Exchange {
    /// The exchange of a part that simulates these blocks, out of the run's `block_count`.
    pub fn for_part(rules: &Rules, blocks: Range<u64>, block_count: u64) -> Result<Self, Error> {
        if blocks.end > block_count || blocks.is_empty() {
            return Err(Error::setting(
                "blocks",
                format!("{blocks:?} are not some of the run's {block_count}"),
            ));
        }
        Ok(Self {
            share: Some(Share {
                blocks,
                block_count,
            }),
            ..Self::for_merge(rules, Vec::new())
        })
    }

    /// The exchange of the merge. It joins the parts' chunks, pass by pass.
    pub fn for_merge(rules: &Rules, parts: Vec<Sums>) -> Self {
        let mut passes: VecDeque<Pass> = VecDeque::new();
        for Sums(part) in parts {
            passes.resize_with(passes.len().max(part.len()), Vec::new);
            for (pass, chunks) in passes.iter_mut().zip(part) {
                pass.extend(chunks);
            }
        }
        let Rules(exercise_rules, _) = rules;
        Self {
            rules: Mutex::new(exercise_rules.clone().into()),
            share: None,
            passes: Mutex::new(passes),
        }
    }

    /// The next rules in the queue. `decision_counts` has the number of decisions that each rule must have.
    pub fn take_rules(
        &self,
        decision_counts: impl Iterator<Item = usize>,
    ) -> Result<Vec<ExerciseRule>, Error> {
        let next_rules = locked(&self.rules).pop_front();
        if let Some(rules) = next_rules {
            let trained_counts = rules.iter().map(|rule| rule.decisions.len());
            if trained_counts.eq(decision_counts) {
                return Ok(rules);
            }
        }
        Err(Error::setting("rules", "were trained for another run"))
    }

    pub fn is_part(&self) -> bool {
        self.share.is_some()
    }

    /// The chunks that a part simulates in a pass that has `chunk_count` of them. The part takes the same share of every
    /// pass. The merge has no chunks.
    pub fn chunks_of_part(&self, chunk_count: u64) -> Option<Range<u64>> {
        let Share {
            blocks,
            block_count,
        } = self.share.as_ref()?;
        let start = blocks.start * chunk_count / block_count;
        let end = blocks.end * chunk_count / block_count;
        Some(start..end)
    }

    /// Queues a part's sums of one pass.
    pub fn give(&self, pass: Pass) {
        locked(&self.passes).push_back(pass);
    }

    /// The next pass in the queue, which must have `chunk_count` chunks of `sum_count` sums each.
    pub fn take(&self, chunk_count: u64, sum_count: usize) -> Result<Pass, Error> {
        let next_pass = locked(&self.passes).pop_front();
        if let Some(pass) = next_pass
            && pass.len() as u64 == chunk_count
            && pass.iter().all(|sums| sums.len() == sum_count)
        {
            return Ok(pass);
        }
        Err(Error::setting("parts", "do not hold this run's sums"))
    }

    /// All that a part has given.
    pub fn into_sums(self) -> Result<Sums, Error> {
        let passes: Vec<Pass> = std::mem::take(&mut *locked(&self.passes)).into();
        // JSON cannot hold what is not finite.
        let is_finite = passes.iter().flatten().flatten().all(|sum| sum.is_finite());
        if !is_finite {
            return Err(Error::Overflow {
                id: "one of the book's".to_owned(),
            });
        }
        Ok(Sums(passes))
    }
}
