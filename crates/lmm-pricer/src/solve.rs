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
/// A price differs from the one that is wanted only if it is so many standard errors away.
const NOISE_ERRORS: f64 = 2.0;
/// Where the price moves slowly with the level, it takes many steps to rise above its noise.
const STEPS_FROM_THE_ROOT: [f64; 3] = [1.0, 8.0, 64.0];
/// A grid's price can jump by this much as its refinement changes.
const LARGEST_JUMP: f64 = 1e-5;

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

/// A trade's price less the price that is wanted, on a notional of one.
#[derive(Clone, Copy)]
struct Excess {
    value: f64,
    std_error: Option<f64>,
}

impl Excess {
    /// The most that the sampling error or the engine's rounding could explain.
    fn noise(self) -> f64 {
        EXACT.max(NOISE_ERRORS * self.std_error.unwrap_or(0.0))
    }
}

fn solve(
    job: &Job,
    number: usize,
    unknown: Unknown,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<SolvedReport, Error> {
    let excess_at = |level: f64| {
        let trade = job.trade_at(number, level)?.with_notional(1.0);
        let wanted = match trade.note_summary(job.model()) {
            Some(note) => unknown.price * note.outstanding * note.issue_discount + note.accrued,
            None => unknown.price,
        };
        let (price, std_error) = price_alone(job, &trade, watcher)?;
        Ok::<Excess, Error>(Excess { value: price - wanted, std_error })
    };
    let no_solution =
        || Error::NoSolution { id: job.trades()[number].id().to_owned(), key: unknown.key };

    let mut nearest = Excess { value: f64::INFINITY, std_error: None };
    let root = unknown.solve(|level| {
        let excess = excess_at(level)?;
        if excess.value.abs() <= nearest.value.abs() {
            nearest = excess;
        }
        let is_near =
            excess.value.abs() <= EXACT.max(ERROR_SHARE * excess.std_error.unwrap_or(0.0));
        Ok::<f64, Error>(if is_near { 0.0 } else { excess.value })
    })?;
    let (level, _) = root.ok_or_else(no_solution)?;

    // The price must pass through the one that is wanted. It may instead jump over it, or only come to rest there, as an option's does.
    let clear_of_noise = |direction: f64| {
        for steps in STEPS_FROM_THE_ROOT {
            let distance = direction * steps * unknown.step;
            let excess = excess_at(level + distance)?;
            if excess.value.abs() > excess.noise() {
                return Ok(excess.value / distance);
            }
        }
        Err(no_solution())
    };
    let slope_below = clear_of_noise(-1.0)?;
    let slope_above = clear_of_noise(1.0)?;
    if slope_below * slope_above < 0.0 || nearest.value.abs() > nearest.noise().max(LARGEST_JUMP) {
        return Err(no_solution());
    }
    let slope = slope_below.midpoint(slope_above);
    Ok(SolvedReport {
        key: unknown.key.to_owned(),
        value: level,
        std_error: nearest.std_error.map(|error| error / slope.abs()),
    })
}
