//! Where the steps end.
//!
//! By default a step ends at each date of the path, and the time between two dates is cut into equal steps. There are
//! enough of those to keep the variance of every log rate over one step below a limit.

use std::ops::Range;

use lmm_core::path::{PathDate, Reach, Timeline};
use lmm_core::{Dynamics, Model, Tenor};

use crate::settings::MAX_STEPS;
use crate::{Error, Settings, Steps};

/// By default no step adds more than this to the variance of a log rate. The predictor-corrector's
/// bias falls with its square, and is then well under the sampling error of the default paths.
const STEP_VARIANCE: f64 = 0.0225;
/// A period is cut into this many steps at most.
const MAX_CUTS: f64 = 32.0;
/// A fixing within this share of a period after a date that needs a step, such as a notice date, shares the
/// next step.
const SHORT_GAP: f64 = 0.1;
/// A ceiling puts a kink in the volatility, so the bias falls only in proportion to the step. Near a ceiling, the
/// variance that a step may add is therefore divided by this factor.
const CUTS_NEAR_A_CEILING: f64 = 3.0;
/// A forward is near the ceiling if it lies within this number of standard deviations of it.
const DEVIATIONS_FROM_A_CEILING: f64 = 1.25;
/// A stochastic variance fattens the tails, so a ceiling is felt from this multiple of the usual distance.
const REACH_OF_FAT_TAILS: f64 = 2.0;
/// This is taken off a number of cuts before it is rounded up, so that a rounding error does not add a cut.
pub(crate) const CUT_ROUNDING: f64 = 1e-9;

impl Settings {
    /// The ends of the steps, for paths that are observed on these dates.
    pub fn step_times(&self, model: &Model, observed: &Timeline) -> Result<Vec<f64>, Error> {
        self.check()?;
        let timeline = self.full_timeline(model, observed)?;
        let mut times = match (&self.steps, &self.scheme) {
            (&Some(Steps::Equal(count)), _) => equal_steps(&timeline, count),
            (Some(Steps::Fixings), _) | (None, Some(_)) => steps_to_fixings(model, &timeline),
            (None, None) => short_steps(model, &timeline, f64::from(self.refinement.unwrap_or(1))),
        };
        times.sort_by(f64::total_cmp);
        times.dedup();
        if times.len() > MAX_STEPS {
            return Err(Error::setting(
                "steps",
                format!("come to {}, and the limit is {MAX_STEPS}", times.len()),
            ));
        }
        Ok(times)
    }

    /// The observed dates, and the fixings at which cash is rolled over: every fixing up to the last date, and up to the
    /// numeraire's maturity.
    pub(crate) fn full_timeline(
        &self,
        model: &Model,
        observed: &Timeline,
    ) -> Result<Timeline, Error> {
        if observed.forwards() > model.forwards().len() {
            return Err(Error::setting("dates", "reach past the model's horizon"));
        }
        let numeraire = self.measure_or_default().numeraire(model.tenor())?;
        Ok(observed.with_fixings(model.tenor(), numeraire))
    }
}

/// The dates after today, each with how much of the curve is read on it.
fn future_dates(timeline: &Timeline) -> impl DoubleEndedIterator<Item = (PathDate, Reach)> {
    timeline
        .dates()
        .iter()
        .copied()
        .filter(|(date, _)| date.time() > 0.0)
}

fn future_times(timeline: &Timeline) -> impl DoubleEndedIterator<Item = f64> {
    future_dates(timeline).map(|(date, _)| date.time())
}

/// Whether a step must end on a date. A fixing keeps its value, so it can be read after a step that runs across it. The
/// unfixed curve cannot.
fn needs_a_step(date: PathDate, reach: Reach) -> bool {
    !date.is_fixing() || reach.bonds > date.period() + 1
}

/// The ends of a step to each date, and to each of the model's skipped fixings before the last date.
fn steps_to_fixings(model: &Model, timeline: &Timeline) -> Vec<f64> {
    let precedes_a_date = |&fixing: &f64| future_times(timeline).any(|time| time > fixing);
    let skipped = model.skipped_fixings().into_iter().filter(precedes_a_date);
    skipped.chain(future_times(timeline)).collect()
}

/// The ends of `count` equal steps up to the last date, and then each date that needs a step.
fn equal_steps(timeline: &Timeline, count: usize) -> Vec<f64> {
    let Some(last) = future_times(timeline).next_back() else {
        return Vec::new();
    };
    let mut times = Vec::new();
    for step in 1..=count {
        let end = last * (step as f64 / count as f64);
        // A step that rounding ends just short of a fixing would leave a sliver for the next.
        let nearby_date =
            future_times(timeline).find(|time| (time - end).abs() <= Tenor::SAME_TIME);
        times.push(nearby_date.unwrap_or(end));
    }
    for (date, reach) in future_dates(timeline) {
        if needs_a_step(date, reach) {
            times.push(date.time());
        }
    }
    times
}

/// The dates, with the time between them cut as volatility demands, and `refinement` times more.
fn short_steps(model: &Model, timeline: &Timeline, refinement: f64) -> Vec<f64> {
    let last_date = future_dates(timeline).next_back().map(|(date, _)| date);
    let can_cross_fixings = model.variance().is_none() && model.ceiling().is_none();
    let mut times = Vec::new();
    let mut previous_needed_a_step = false;
    for (date, reach) in future_dates(timeline) {
        let start = times.last().copied().unwrap_or(0.0);
        let end = date.time();
        let periods = (end - start) / model.period_length();
        let shares_next_step = can_cross_fixings
            && previous_needed_a_step
            && periods < SHORT_GAP
            && !needs_a_step(date, reach)
            && Some(date) != last_date;
        previous_needed_a_step = needs_a_step(date, reach);
        if shares_next_step {
            continue;
        }

        let moving_forwards = date.period()..timeline.forwards();
        let wanted_cuts = cuts_for_volatility(model, moving_forwards, start, end)
            .max(cuts_for_stochastic_variance(model, start, end));
        let most_cuts = MAX_CUTS * periods.round().max(1.0);
        let cuts = refinement * (wanted_cuts - CUT_ROUNDING).ceil().clamp(1.0, most_cuts);
        for cut in 1..cuts as u32 {
            times.push(start + (end - start) * f64::from(cut) / cuts);
        }
        times.push(end);
    }
    times
}

/// The number of cuts, before rounding, that keeps each of these forwards within the variance that a step may add.
fn cuts_for_volatility(model: &Model, mut forwards: Range<usize>, start: f64, end: f64) -> f64 {
    let largest_variance = forwards
        .clone()
        .map(|forward| log_variance(model, forward, start, end))
        .fold(0.0, f64::max);
    let step_variance = if forwards.any(|forward| is_near_the_ceiling(model, forward, end)) {
        STEP_VARIANCE / CUTS_NEAR_A_CEILING
    } else {
        STEP_VARIANCE
    };
    largest_variance / step_variance
}

/// The number of cuts, before rounding, that a stochastic variance needs. A step takes one mean of that variance, so the
/// volatilities must be nearly constant within it. That matters most in the first steps, and where volatilities fade.
fn cuts_for_stochastic_variance(model: &Model, start: f64, end: f64) -> f64 {
    /// A step may last this share of the time from today to the next date.
    const SHARE_OF_TIME: f64 = 0.5;
    /// The share is smaller for compounded rates, whose volatility fades over their period.
    const COMPOUNDED_SHARE_OF_TIME: f64 = 0.25;
    /// The length that a step may have is kept between these numbers of years.
    const SHORTEST_LIMIT: f64 = 0.02;
    const LONGEST_LIMIT: f64 = 0.55;
    if model.variance().is_none() {
        return 0.0;
    }
    let share_of_time = if model.tenor().is_compounded() {
        COMPOUNDED_SHARE_OF_TIME
    } else {
        SHARE_OF_TIME
    };
    let longest_step = (share_of_time * end).clamp(SHORTEST_LIMIT, LONGEST_LIMIT);
    (end - start) / longest_step
}

/// The variance of a forward's relative move, at today's level. Normal forwards have no such scale,
/// and their drifts barely change over a step.
fn log_variance(model: &Model, forward: usize, start: f64, end: f64) -> f64 {
    let dynamics = model.dynamics();
    if matches!(dynamics, Dynamics::Normal) {
        return 0.0;
    }
    let variance = model.covariance(forward, forward, start..end);
    let rate = model.forwards()[forward].shifted_rate();
    variance * rate.powf(2.0 * dynamics.power() - 2.0)
}

/// Whether a forward has a fair chance of being at the model's ceiling by a time.
fn is_near_the_ceiling(model: &Model, forward: usize, time: f64) -> bool {
    let Some(ceiling) = model.ceiling() else {
        return false;
    };
    let today = &model.forwards()[forward];
    let log_distance = ((ceiling + today.shift()) / today.shifted_rate()).ln();
    let tail_factor = if model.variance().is_some() {
        REACH_OF_FAT_TAILS
    } else {
        1.0
    };
    let deviation = log_variance(model, forward, 0.0, time).sqrt();
    log_distance < tail_factor * DEVIATIONS_FROM_A_CEILING * deviation
}
