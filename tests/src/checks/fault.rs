//! What a check reports.

use std::fmt;
use std::fs;

use crate::generated::{Failure, JobFiles};

/// The way in which a job went wrong.
#[derive(Clone, Debug, PartialEq)]
pub enum Symptom {
    /// A job that the manual allows has no price.
    Failed(Failure),
    /// The price is wrong.
    Price,
    /// The price is right, but a cash flow is wrong.
    CashFlow,
    /// The price and the cash flows are right, but a note's accrued interest is wrong.
    Accrued,
    /// A term that was solved for does not give the price that was wanted.
    Solved,
    /// An exposure does not agree with the price.
    Exposure,
    /// A key changed nothing, and no error or warning named it.
    IgnoredKey,
}

/// A job that went wrong. Displaying it saves the job's files, so that the command can run it.
#[derive(Clone, Debug)]
pub struct Fault {
    /// The way in which it went wrong.
    pub symptom: Symptom,
    /// What differed, in words and numbers.
    pub detail: String,
    /// The job.
    pub job: Box<JobFiles>,
}

impl Fault {
    /// The fault of a job that should have had a price.
    pub fn failed(failure: Failure, job: &JobFiles) -> Self {
        let detail = match &failure {
            Failure::Refused(message) => format!("refused: {message}"),
            Failure::Panicked => String::from("the library panicked"),
        };
        Self {
            symptom: Symptom::Failed(failure),
            detail,
            job: Box::new(job.clone()),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let path = self.job.keep();
        writeln!(formatter, "{}", self.detail)?;
        writeln!(formatter, "  {}", self.job.command())?;
        write!(formatter, "  {}", fs::read_to_string(&path).unwrap())
    }
}

impl std::error::Error for Fault {}
