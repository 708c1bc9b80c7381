//! A job's scenarios, and their report.

use std::ops::ControlFlow;

use lmm_mc::Scenarios;
use lmm_warnings::{Code, Warning};
use ndarray::ArrayView2;
use serde::{Deserialize, Serialize};

use crate::report::FORMAT;
use crate::{Error, Job};

/// What a stream of scenarios held. As JSON, this is what `lmm simulate --json` prints.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScenarioReport {
    /// The version of this layout.
    pub format: u32,
    /// The number of scenarios.
    pub paths: u64,
    /// The time of each row of a scenario, in years from today.
    pub times: Vec<f64>,
    /// The name of each column; see [`Scenarios::columns`].
    pub columns: Vec<String>,
    /// The martingale test at each time.
    pub martingale: Vec<MartingaleReport>,
    /// What the reader should know before trusting the scenarios.
    pub warnings: Vec<String>,
    /// The code of each warning. A result that an earlier release saved has none.
    #[serde(default)]
    pub warning_codes: Vec<Code>,
}

/// Mean deflated prices over today's, which should be one; see [`lmm_mc::Martingale`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MartingaleReport {
    /// The time, in years from today.
    pub time: f64,
    /// The mean deflator over today's discount factor to that time.
    pub deflator: f64,
    /// The standard error of `deflator`.
    pub deflator_std_error: f64,
    /// The mean deflated price, over today's price, of the bond that matures at the model's horizon.
    pub longest_bond: f64,
    /// The standard error of `longest_bond`.
    pub longest_bond_std_error: f64,
}

/// A job's scenarios, ready to run; their shape is known already.
pub fn scenarios(job: &Job) -> Result<Scenarios<'_>, Error> {
    if !job.has_volatility() {
        return Err(crate::JobError::new(
            "scenarios need a `volatility` in `[model]`, or a saved model as --model",
        )
        .into());
    }
    Ok(Scenarios::new(
        job.model(),
        job.outputs().clone(),
        job.settings(),
    )?)
}

impl ScenarioReport {
    /// Runs a job's [`scenarios`], and shows `receive` each one as `[time, column]`. `receive` can cancel the run.
    pub fn run(
        job: &Job,
        scenarios: &Scenarios,
        receive: impl FnMut(ArrayView2<f64>) -> ControlFlow<()>,
    ) -> Result<Self, Error> {
        let tests = scenarios.run(receive)?;
        let mut warnings = job.coded_warnings().to_vec();
        if let Some(test) = tests.iter().find(|test| test.fails()) {
            let message = format!(
                "the martingale test fails at {:.2} years, by more than four standard errors; take more steps",
                test.time
            );
            warnings.push(Warning::new(Code::MartingaleFails, message));
        }
        let row = |test: &lmm_mc::Martingale| MartingaleReport {
            time: test.time,
            deflator: test.deflator.mean(),
            deflator_std_error: test.deflator.std_error(),
            longest_bond: test.longest_bond.mean(),
            longest_bond_std_error: test.longest_bond.std_error(),
        };
        Ok(Self {
            format: FORMAT,
            paths: scenarios.paths(),
            times: scenarios.times(),
            columns: scenarios.columns(),
            martingale: tests.iter().map(row).collect(),
            warnings: lmm_warnings::messages(&warnings),
            warning_codes: lmm_warnings::codes(&warnings),
        })
    }
}
