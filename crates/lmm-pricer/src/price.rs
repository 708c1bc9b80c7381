//! The prices of a job's trades.

use std::ops::ControlFlow;

use lmm_mc::Progress;

use crate::routing::Routing;
use crate::{Error, Job, Report, solve};

/// Prices every trade of a job, on the current `rayon` pool.
pub fn price(job: &Job) -> Result<Report, Error> {
    price_with_progress(job, |_| ControlFlow::Continue(()))
}

/// Prices every trade of a job, and reports progress. The working threads call `watcher` as they go, and it can cancel
/// the run.
pub fn price_with_progress(
    job: &Job,
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<Report, Error> {
    let (job, solved) = solve::settled(job, &watcher)?;
    let routing = Routing::new(&job, &watcher)?;
    let valuation = match routing.simulation()? {
        Some(simulation) => Some(simulation.run_with_progress(watcher)?),
        None => None,
    };
    Ok(routing.report(valuation, &solved))
}
