//! A run in parts, for more than one machine.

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
    job: u64,
    blocks: u64,
    risk: Option<RiskOptions>,
    solved: Solved,
    /// `None` if nothing is simulated.
    rules: Option<Rules>,
}

/// The sums of a range of a [`Split`]'s blocks.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Part {
    split: u64,
    blocks: Range<u64>,
    sums: Sums,
}

fn fingerprint(value: impl std::fmt::Debug) -> u64 {
    let mut hasher = DefaultHasher::new();
    (env!("CARGO_PKG_VERSION"), format!("{value:?}")).hash(&mut hasher);
    hasher.finish()
}

/// From the job's text where it has one, since processors can round a model differently.
pub(crate) fn job_fingerprint(job: &Job) -> u64 {
    let terms = job
        .source()
        .map_or_else(|| fingerprint((job.model(), job.trades())), fingerprint);
    fingerprint((terms, job.engine(), job.settings(), job.grid_settings()))
}

/// The job with its unknowns solved, if it has this fingerprint.
pub(crate) fn settled<'a>(
    job: &'a Job,
    fingerprint: u64,
    solved: &Solved,
) -> Result<std::borrow::Cow<'a, Job>, Error> {
    if job_fingerprint(job) != fingerprint {
        return Err(Error::Parts(
            "the run was split for another job, or by another version of lmm".to_owned(),
        ));
    }
    solve::at_levels(job, solved)
}

impl Split {
    /// For the result of [`price`](crate::price). `watcher` follows the training, and can cancel it.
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
        let rules = simulation
            .as_ref()
            .map(|simulation| simulation.train(ladder.as_ref(), watcher))
            .transpose()?;
        Ok(Self {
            job: job_fingerprint(job),
            blocks: simulation.map_or(0, |simulation| simulation.blocks()),
            risk,
            solved,
            rules,
        })
    }

    /// For the result of [`risk`](crate::risk()).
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
        let Some((simulation, rules)) = simulation
            .zip(self.rules.as_ref())
            .filter(|_| !blocks.is_empty() && blocks.end <= self.blocks)
        else {
            return Err(Error::Parts(format!(
                "{blocks:?} is not a range of the run's {} blocks",
                self.blocks
            )));
        };
        let plan = self
            .risk
            .map(|options| risk::plan(job, options))
            .transpose()?;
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
            let valuation = simulated
                .map(|(simulation, rules)| simulation.merged_prices(rules, sums))
                .transpose()?;
            return Ok(routing.report(valuation, &self.solved));
        };
        let plan = risk::plan(job, options)?;
        let merged = simulated
            .map(|(simulation, rules)| simulation.merged_risk(rules, sums, plan.ladder()))
            .transpose()?;
        Ok(lists::report(
            job,
            risk::gather(routing, &self.solved, &plan, merged, &unwatched)?,
        ))
    }

    fn in_order(&self, mut parts: Vec<Part>) -> Result<Vec<Sums>, Error> {
        parts.sort_by_key(|part| part.blocks.start);
        let own = fingerprint(self);
        if let Some(foreign) = parts.iter().find(|part| part.split != own) {
            return Err(Error::Parts(format!(
                "the part with blocks {:?} belongs to another run",
                foreign.blocks
            )));
        }
        let mut next = 0;
        for blocks in parts
            .iter()
            .map(|part| part.blocks.clone())
            .chain(std::iter::once(self.blocks..self.blocks))
        {
            match blocks.start.cmp(&next) {
                std::cmp::Ordering::Less => {
                    return Err(Error::Parts(format!(
                        "block {} is in two parts",
                        blocks.start
                    )));
                }
                std::cmp::Ordering::Greater => {
                    return Err(Error::Parts(format!(
                        "blocks {:?} are missing",
                        next..blocks.start
                    )));
                }
                std::cmp::Ordering::Equal => next = blocks.end,
            }
        }
        Ok(parts.into_iter().map(|part| part.sums).collect())
    }
}
