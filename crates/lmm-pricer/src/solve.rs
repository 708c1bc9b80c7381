//! Settles the terms that a job leaves as `"par"`, and the spreads behind market prices.

use std::borrow::Cow;
use std::ops::ControlFlow;

use lmm_book::{Priced, Unknown};
use lmm_mc::Progress;

use crate::routing::price_alone;
use crate::{Error, Job, SolvedReport};

/// Each solved trade's number, and its level.
pub(crate) type Solved = Vec<(usize, SolvedReport)>;

/// The job with every unknown settled, and the levels that were found.
pub(crate) fn settled<'a>(
    job: &'a Job,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<(Cow<'a, Job>, Solved), Error> {
    let mut solved = Solved::new();
    for (number, terms) in job.terms().iter().enumerate() {
        if let Some(unknown) = terms.unknown {
            solved.push((number, solve(job, number, unknown, watcher)?));
        }
    }
    Ok((at_levels(job, &solved)?, solved))
}

/// The job with its unknowns at levels that were found before.
pub(crate) fn at_levels<'a>(job: &'a Job, solved: &Solved) -> Result<Cow<'a, Job>, Error> {
    if solved.is_empty() {
        return Ok(Cow::Borrowed(job));
    }
    let levels = solved.iter().map(|(number, level)| (*number, level.value));
    Ok(Cow::Owned(job.clone().with_levels(levels)?))
}

/// Finds the level of a trade's unknown term that gives the trade the price that is wanted.
fn solve(
    job: &Job,
    number: usize,
    unknown: Unknown,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<SolvedReport, Error> {
    let excess_at = |level: f64| -> Result<Priced, Error> {
        let trade = job.trade_at(number, level)?.with_notional(1.0);
        let price = price_alone(job, &trade, watcher)?;
        Ok(Priced {
            value: price.value - unknown.wanted_price(&trade, job.model()),
            ..price
        })
    };
    let Some(solution) = unknown.settle(excess_at)? else {
        return Err(Error::NoSolution {
            id: job.trades()[number].id().to_owned(),
            key: unknown.key,
        });
    };
    Ok(SolvedReport {
        key: unknown.key.to_owned(),
        value: solution.level,
        std_error: solution.std_error,
    })
}
