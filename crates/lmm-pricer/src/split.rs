//! A run in parts, for more than one machine.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::{ControlFlow, Range};

use lmm_mc::{Progress, Rules, Sums};
use serde::{Deserialize, Serialize};

use crate::routing::Routing;
use crate::solve::{self, Solved};
use crate::{Error, Job, Report, RiskOptions, lists, risk};

/// A job's run, cut into blocks. It holds the exercise rules, which are trained once, here.
///
/// Send it with the job to each machine, [run](Split::run) any ranges of its blocks there, and [merge](Split::merge)
/// the parts. On one kind of processor, that gives the same bits as one run. A split and its parts are messages
/// between copies of one version of lmm, and are not for keeping.
///
/// ```
/// # use std::ops::ControlFlow::Continue;
/// use lmm_pricer::{Job, Split, price};
///
/// let job = Job::from_text(r#"
///     market.curve.zero = 0.04
///     model = { period = 1, horizon = 5, volatility = { kind = "flat", sigma = 0.2 } }
///     trade = [{ id = "option", kind = "swaption", start = 2, end = 5, strike = "atm" }]
/// "#, ".")?;
/// let split = Split::for_price(&job, |_| Continue(()))?;
/// let parts = [0..10, 10..split.blocks()].map(|blocks| split.run(&job, blocks, |_| Continue(())));
/// assert_eq!(split.merge(&job, parts.into_iter().collect::<Result<_, _>>()?)?, price(&job)?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Split {
    /// The fingerprint of the job that was split.
    job: u64,
    blocks: u64,
    risk: Option<RiskOptions>,
    solved: Solved,
    /// The exercise rules; `None` if nothing is simulated.
    rules: Option<Rules>,
}

/// The sums of a range of a [`Split`]'s blocks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    /// The fingerprint of the split that the part belongs to.
    split: u64,
    blocks: Range<u64>,
    sums: Sums,
}

/// A hash of a value and of this version of lmm.
fn fingerprint(value: impl std::fmt::Debug) -> u64 {
    let mut hasher = DefaultHasher::new();
    (env!("CARGO_PKG_VERSION"), format!("{value:?}")).hash(&mut hasher);
    hasher.finish()
}

/// A job's fingerprint. It comes from the job's text where there is one, since processors can round a model differently.
pub(crate) fn job_fingerprint(job: &Job) -> u64 {
    let terms = match job.source() {
        Some(source) => fingerprint(source),
        None => fingerprint((job.model(), job.trades())),
    };
    fingerprint((terms, job.engine(), job.settings(), job.grid_settings()))
}

/// The job with its unknowns solved, if it has this fingerprint.
pub(crate) fn settled<'a>(
    job: &'a Job,
    fingerprint: u64,
    solved: &Solved,
) -> Result<Cow<'a, Job>, Error> {
    if job_fingerprint(job) != fingerprint {
        return Err(Error::Parts(
            "the run was split for another job, or by another version of lmm".to_owned(),
        ));
    }
    solve::at_levels(job, solved)
}

impl Split {
    /// Splits a run of [`price`](crate::price). `watcher` follows the training, and can cancel it.
    pub fn for_price(
        job: &Job,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Self, Error> {
        Self::new(job, None, watcher)
    }

    fn new(
        job: &Job,
        risk: Option<RiskOptions>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Self, Error> {
        let (settled, solved) = solve::settled(job, &watcher)?;
        let simulation = Routing::new(&settled, &watcher)?.simulation()?;
        // Of all that is on a ladder, only gamma needs rules of its own.
        let ladder =
            risk.map(|options| options.add_gammas(lmm_core::Ladder::default(), job.model()));
        let rules = match &simulation {
            Some(simulation) => Some(simulation.train(ladder.as_ref(), watcher)?),
            None => None,
        };
        Ok(Self {
            job: job_fingerprint(job),
            blocks: simulation.map_or(0, |simulation| simulation.blocks()),
            risk,
            solved,
            rules,
        })
    }

    /// Splits a run of [`risk`](crate::risk()). `watcher` follows the training, and can cancel it.
    pub fn for_risk(
        job: &Job,
        options: RiskOptions,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Self, Error> {
        Self::new(job, Some(options), watcher)
    }

    /// The number of blocks, which are equal shares of the work: 1,024 at most, and none if nothing is simulated.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    /// Simulates some of the blocks, on the current `rayon` pool.
    pub fn run(
        &self,
        job: &Job,
        blocks: Range<u64>,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Part, Error> {
        let job = &*settled(job, self.job, &self.solved)?;
        let simulation = Routing::new(job, &|_| ControlFlow::Continue(()))?.simulation()?;
        let is_in_range = !blocks.is_empty() && blocks.end <= self.blocks;
        let (simulation, rules) = match (simulation, &self.rules) {
            (Some(simulation), Some(rules)) if is_in_range => (simulation, rules),
            _ => {
                let message = format!(
                    "{blocks:?} is not a range of the run's {} blocks",
                    self.blocks
                );
                return Err(Error::Parts(message));
            }
        };
        let plan = match self.risk {
            Some(options) => Some(risk::plan(job, options)?),
            None => None,
        };
        let sums = simulation.part(
            rules,
            blocks.clone(),
            plan.as_ref().map(|plan| plan.ladder()),
            watcher,
        )?;
        Ok(Part {
            split: fingerprint(self),
            blocks,
            sums,
        })
    }

    /// The result, from parts in any order. It also prices the trades that are not simulated. A block that
    /// is missing or repeated is an error, and so is a part of another run.
    pub fn merge(&self, job: &Job, parts: Vec<Part>) -> Result<Report, Error> {
        let job = &*settled(job, self.job, &self.solved)?;
        let unwatched = |_| ControlFlow::Continue(());
        let routing = Routing::new(job, &unwatched)?;
        let sums = self.in_order(parts)?;
        let simulated = routing.simulation()?.zip(self.rules.as_ref());
        let Some(options) = self.risk else {
            let valuation = match simulated {
                Some((simulation, rules)) => Some(simulation.merged_prices(rules, sums)?),
                None => None,
            };
            return Ok(routing.report(valuation, &self.solved));
        };
        let plan = risk::plan(job, options)?;
        let simulated_risk = match simulated {
            Some((simulation, rules)) => {
                Some(simulation.merged_risk(rules, sums, plan.ladder())?)
            }
            None => None,
        };
        let keyed_risk = risk::gather(routing, &self.solved, &plan, simulated_risk, &unwatched)?;
        Ok(lists::report(job, keyed_risk))
    }

    /// The parts' sums in the order of their blocks, once it is checked that they cover this run exactly.
    fn in_order(&self, mut parts: Vec<Part>) -> Result<Vec<Sums>, Error> {
        parts.sort_by_key(|part| part.blocks.start);
        let this_split = fingerprint(self);
        if let Some(foreign) = parts.iter().find(|part| part.split != this_split) {
            return Err(Error::Parts(format!(
                "the part with blocks {:?} belongs to another run",
                foreign.blocks
            )));
        }
        let mut next_block = 0;
        for part in &parts {
            check_no_gap_or_overlap(next_block, part.blocks.start)?;
            next_block = part.blocks.end;
        }
        check_no_gap_or_overlap(next_block, self.blocks)?;
        Ok(parts.into_iter().map(|part| part.sums).collect())
    }
}

/// Checks that a range of blocks starts just where the previous range ended.
fn check_no_gap_or_overlap(previous_end: u64, start: u64) -> Result<(), Error> {
    let message = match start.cmp(&previous_end) {
        Ordering::Equal => return Ok(()),
        Ordering::Less => format!("block {start} is in two parts"),
        Ordering::Greater => format!("blocks {:?} are missing", previous_end..start),
    };
    Err(Error::Parts(message))
}
