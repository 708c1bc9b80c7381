//! Finds the terms that a job leaves as `"par"`, and the spreads behind market prices.

use std::borrow::Cow;
use std::ops::ControlFlow;

use lmm_job::Unknown;
use lmm_mc::Progress;

use crate::routing::price_alone;
use crate::{Error, Job, SolvedReport};

/// The first move away from the start, and the furthest that the search goes.
const FIRST_STEP: f64 = 0.005;
const REACH: f64 = 2.0;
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
    let mut excess = |level: f64| {
        let trade = job.trade_at(number, level)?.with_notional(1.0);
        let wanted = trade
            .note_summary(job.model())
            .map_or(unknown.price, |note| unknown.price * note.outstanding + note.accrued);
        let (price, error) = price_alone(job, &trade, watcher)?;
        std_error = error;
        let is_near = (price - wanted).abs() <= EXACT.max(ERROR_SHARE * error.unwrap_or(0.0));
        Ok::<f64, Error>(if is_near { 0.0 } else { price - wanted })
    };
    let no_level =
        || Error::NoSolution { id: job.trades()[number].id().to_owned(), key: unknown.key };

    // Secants lead to the root, or past it. Each is at most four times as long as the one before.
    let [mut older, mut newer] =
        [unknown.start, unknown.start + FIRST_STEP].map(|level| (level, 0.0));
    (older.1, newer.1) = (excess(older.0)?, excess(newer.0)?);
    for _ in 0..40 {
        let (length, slope) =
            ((newer.0 - older.0).abs(), (newer.1 - older.1) / (newer.0 - older.0));
        if older.1 * newer.1 <= 0.0 || (newer.0 - unknown.start).abs() > REACH {
            break;
        }
        let step = if slope == 0.0 {
            4.0 * (older.0 - newer.0)
        } else {
            (-newer.1 / slope).clamp(-4.0 * length, 4.0 * length)
        };
        (older, newer) = (newer, (newer.0 + step, excess(newer.0 + step)?));
    }
    let mut failure = None;
    let known =
        |level: f64| [older, newer].into_iter().find(|point| point.0 == level).map(|point| point.1);
    let root = lmm_math::root_between([older.0, newer.0], 1e-10, |level| {
        known(level).unwrap_or_else(|| {
            excess(level).map_err(|error| failure = Some(error)).unwrap_or(f64::NAN)
        })
    });
    let value = root.ok_or_else(|| failure.unwrap_or_else(no_level))?;
    let slope = (newer.1 - older.1) / (newer.0 - older.0);
    Ok(SolvedReport {
        key: unknown.key.to_owned(),
        value,
        std_error: std_error.map(|error| error / slope.abs()).filter(|error| error.is_finite()),
    })
}
