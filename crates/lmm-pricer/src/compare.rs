//! Each scheme's bias and time on a job, in the shape in which they are saved.

use std::ops::ControlFlow;

use lmm_mc::{Estimate, Progress, Scheme};
use lmm_warnings::{Code, Warning};
use serde::{Deserialize, Serialize};

use crate::report::FORMAT;
use crate::{Error, Job};

/// Each scheme's bias and run time on a job. As JSON, this is what `lmm compare --json` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ComparisonReport {
    /// The version of this layout.
    pub format: u32,
    /// The paths behind each figure.
    pub paths: u64,
    /// The converged prices, one set for each measure in use.
    pub references: Vec<ReferenceReport>,
    /// Each scheme on each grid of steps.
    pub trials: Vec<TrialReport>,
    /// Why each scheme that was left out does not suit the job.
    pub unsuitable: Vec<String>,
    /// What the reader should know before trusting the figures.
    pub warnings: Vec<String>,
    /// The code of each warning. A result that an earlier release saved has none.
    #[serde(default)]
    pub warning_codes: Vec<Code>,
}

/// Converged prices in one measure.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReferenceReport {
    /// The measure's name.
    pub measure: String,
    /// The number of steps.
    pub steps: usize,
    /// Each trade's price.
    pub prices: Vec<TradeEstimate>,
}

/// One scheme on one grid.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrialReport {
    /// The scheme's name.
    pub scheme: String,
    /// The measure's name.
    pub measure: String,
    /// The job's `steps` that gives this grid; none for `"fixings"`.
    pub equal_steps: Option<usize>,
    /// The steps taken, with the dates at which trades look at the curve.
    pub steps: usize,
    /// The time of one path on one thread, random numbers included.
    pub seconds_per_path: f64,
    /// Each trade's price less the reference's; none if a price overflows.
    pub biases: Option<Vec<TradeEstimate>>,
}

/// An amount on one trade's notional.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TradeEstimate {
    /// The trade's id.
    pub id: String,
    /// The amount.
    pub value: f64,
    /// The standard error of the amount.
    pub std_error: f64,
}

/// Simulates every trade of a job with each of these schemes; see [`lmm_mc::compare`]. The working
/// threads call `watcher` as they go, and it can cancel the run.
pub fn compare(
    job: &Job,
    schemes: &[Scheme],
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<ComparisonReport, Error> {
    if job.trades().is_empty() {
        return Err(Error::NoTrades);
    }
    let (job, _) = crate::solve::settled(job, &watcher)?;
    let comparison = lmm_mc::compare(job.model(), job.trades(), schemes, job.settings(), watcher)?;
    if comparison.trials.is_empty()
        && let Some(reason) = comparison.unsuitable.first()
    {
        return Err(lmm_mc::Error::from(reason.clone()).into());
    }
    let references = comparison
        .references
        .into_iter()
        .map(|reference| ReferenceReport {
            measure: reference.measure.to_string(),
            steps: reference.steps,
            prices: by_trade(&job, reference.prices),
        });
    let trials = comparison.trials.into_iter().map(|trial| TrialReport {
        scheme: trial.scheme,
        measure: trial.measure.to_string(),
        equal_steps: trial.equal_steps,
        steps: trial.steps,
        seconds_per_path: trial.seconds_per_path,
        biases: trial.biases.map(|biases| by_trade(&job, biases)),
    });
    let mut warnings = job.coded_warnings().to_vec();
    warnings.extend(comparison.warnings.iter().map(Warning::from));
    Ok(ComparisonReport {
        format: FORMAT,
        paths: comparison.paths,
        references: references.collect(),
        trials: trials.collect(),
        unsuitable: comparison
            .unsuitable
            .iter()
            .map(ToString::to_string)
            .collect(),
        warnings: lmm_warnings::messages(&warnings),
        warning_codes: lmm_warnings::codes(&warnings),
    })
}

/// Gives each estimate the id of its trade.
fn by_trade(job: &Job, estimates: Vec<Estimate>) -> Vec<TradeEstimate> {
    job.trades()
        .iter()
        .zip(estimates)
        .map(|(trade, estimate)| TradeEstimate {
            id: trade.id().to_owned(),
            value: estimate.mean(),
            std_error: estimate.std_error(),
        })
        .collect()
}
