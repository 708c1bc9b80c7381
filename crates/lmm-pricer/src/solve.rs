//! Finds the terms that a job leaves as `"par"`, and the spreads behind market prices.

use std::borrow::Cow;
use std::ops::ControlFlow;

use lmm_job::Unknown;
use lmm_mc::Progress;

use crate::routing::price_alone;
use crate::{Error, Job, SolvedReport};

/// The search ends within this of the price on a notional of one, or within this share of its standard error.
const EXACT: f64 = 1e-12;
const ERROR_SHARE: f64 = 0.01;

/// Each solved trade's number, and its level.
pub(crate) type Solved = Vec<(usize, SolvedReport)>;

/// The job with every unknown settled.
pub(crate) fn settled<'a>(
    job: &'a Job,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<(Cow<'a, Job>, Solved), Error> {
    let unknowns =
        job.terms().iter().enumerate().filter_map(|(number, terms)| Some((number, terms.unknown?)));
    let solved = unknowns
        .map(|(number, unknown)| Ok((number, solve(job, number, unknown, watcher)?)))
        .collect::<Result<Solved, Error>>()?;
    Ok((at_levels(job, &solved)?, solved))
}

pub(crate) fn at_levels<'a>(job: &'a Job, solved: &Solved) -> Result<Cow<'a, Job>, Error> {
    Ok(if solved.is_empty() {
        Cow::Borrowed(job)
    } else {
        Cow::Owned(
            job.clone()
                .with_levels(solved.iter().map(|(number, solved)| (*number, solved.value)))?,
        )
    })
}

fn solve(
    job: &Job,
    number: usize,
    unknown: Unknown,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<SolvedReport, Error> {
    let mut std_error = None;
    let excess = |level: f64| {
        let trade = job.trade_at(number, level)?.with_notional(1.0);
        let wanted = trade
            .note_summary(job.model())
            .map_or(unknown.price, |note| unknown.price * note.outstanding + note.accrued);
        let (price, error) = price_alone(job, &trade, watcher)?;
        std_error = error;
        let is_near = (price - wanted).abs() <= EXACT.max(ERROR_SHARE * error.unwrap_or(0.0));
        Ok::<f64, Error>(if is_near { 0.0 } else { price - wanted })
    };
    let (value, slope) = unknown.solve(excess)?.ok_or_else(|| Error::NoSolution {
        id: job.trades()[number].id().to_owned(),
        key: unknown.key,
    })?;
    Ok(SolvedReport {
        key: unknown.key.to_owned(),
        value,
        std_error: std_error.map(|error| error / slope.abs()).filter(|error| error.is_finite()),
    })
}
