//! Where the steps end.

use lmm_core::path::{PathDate, Reach, Timeline};
use lmm_core::{Dynamics, Model, Tenor};

use crate::settings::MAX_STEPS;
use crate::{Error, Settings, Steps};

/// By default no step adds more than this to the variance of a log rate. The predictor-corrector's
/// bias falls with its square, and is then well under the sampling error of the default paths.
const STEP_VARIANCE: f64 = 0.0225;
/// A period is cut into this many steps at most.
const MAX_CUTS: f64 = 32.0;
/// A fixing within this share of a period after a date that needs a step, such as a notice date, shares the next step.
const SHORT_GAP: f64 = 0.1;
/// A ceiling puts a kink in the volatility, so the bias falls only in proportion to the step. Steps are therefore so many times
/// shorter once a forward lies within so many standard deviations of the ceiling.
const CUTS_NEAR_A_CEILING: f64 = 3.0;
const DEVIATIONS_FROM_A_CEILING: f64 = 1.25;
/// A stochastic variance fattens the tails, so a ceiling is felt from so many times as far.
const REACH_OF_FAT_TAILS: f64 = 2.0;

impl Settings {
    /// The ends of the steps, for paths that are observed on these dates.
    pub fn step_times(&self, model: &Model, observed: &Timeline) -> Result<Vec<f64>, Error> {
        self.check()?;
        let timeline = self.full_timeline(model, observed)?;
        let mut times = match (&self.steps, &self.scheme) {
            (&Some(Steps::Equal(count)), _) => equal_steps(&timeline, count),
            (Some(Steps::Fixings), _) | (None, Some(_)) => {
                let skipped = model
                    .skipped_fixings()
                    .into_iter()
                    .filter(|&time| to_come(&timeline).any(|entry| entry.0.time() > time));
                skipped
                    .chain(to_come(&timeline).map(|entry| entry.0.time()))
                    .collect()
            }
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

    /// Cash is rolled over at every fixing up to the last date, and up to the numeraire's maturity.
    pub(crate) fn full_timeline(
        &self,
        model: &Model,
        observed: &Timeline,
    ) -> Result<Timeline, Error> {
        if observed.forwards() > model.forwards().len() {
            return Err(Error::setting("dates", "reach past the model's horizon"));
        }
        Ok(observed.with_fixings(
            model.tenor(),
            self.measure_or_default().numeraire(model.tenor())?,
        ))
    }
}

fn to_come(timeline: &Timeline) -> impl DoubleEndedIterator<Item = &(PathDate, Reach)> {
    timeline.dates().iter().filter(|entry| entry.0.time() > 0.0)
}

/// A fixing keeps its value, so it can be read after a step that runs across it. The unfixed curve cannot.
fn needs_a_step((date, reach): &(PathDate, Reach)) -> bool {
    !date.is_fixing() || reach.bonds > date.period() + 1
}

fn equal_steps(timeline: &Timeline, count: usize) -> Vec<f64> {
    let times = || to_come(timeline).map(|entry| entry.0.time());
    let Some(last) = times().next_back() else {
        return Vec::new();
    };
    // A step that rounding ends just short of a fixing would leave a sliver for the next.
    let snap = |time: f64| {
        times()
            .find(|fixing| (fixing - time).abs() <= Tenor::SAME_TIME)
            .unwrap_or(time)
    };
    let needed = to_come(timeline)
        .filter(|entry| needs_a_step(entry))
        .map(|entry| entry.0.time());
    (1..=count)
        .map(|step| snap(last * (step as f64 / count as f64)))
        .chain(needed)
        .collect()
}

/// The dates, with the time between them cut as volatility demands, and `refinement` times more.
fn short_steps(model: &Model, timeline: &Timeline, refinement: f64) -> Vec<f64> {
    let last = to_come(timeline).next_back().map(|entry| entry.0);
    let (mut times, mut follows_needed) = (Vec::new(), false);
    for entry @ (date, _) in to_come(timeline) {
        let (start, end) = (times.last().copied().unwrap_or(0.0), date.time());
        let periods = (end - start) / model.period_length();
        let is_spared = model.variance().is_none()
            && model.ceiling().is_none()
            && follows_needed
            && periods < SHORT_GAP
            && !needs_a_step(entry)
            && Some(*date) != last;
        follows_needed = needs_a_step(entry);
        if is_spared {
            continue;
        }
        let variance = (date.period()..timeline.forwards())
            .map(|forward| log_variance(model, forward, start, end))
            .fold(0.0, f64::max);
        let is_near_the_ceiling = (date.period()..timeline.forwards())
            .any(|forward| is_near_the_ceiling(model, forward, end));
        let step_variance = if is_near_the_ceiling {
            STEP_VARIANCE / CUTS_NEAR_A_CEILING
        } else {
            STEP_VARIANCE
        };
        let cuts = refinement
            * ((variance / step_variance).max(cuts_for_variance(model, start, end)) - 1e-9)
                .ceil()
                .clamp(1.0, MAX_CUTS * periods.round().max(1.0));
        times.extend((1..cuts as u32).map(|cut| start + (end - start) * f64::from(cut) / cuts));
        times.push(end);
    }
    times
}

/// A step takes one mean of a stochastic variance, so the volatilities must be all but constant in it. That matters most
/// at first, and where they fade.
fn cuts_for_variance(model: &Model, start: f64, end: f64) -> f64 {
    const LONGEST: f64 = 0.55;
    let share_of_time = if model.tenor().is_compounded() {
        0.25
    } else {
        0.5
    };
    model.variance().map_or(0.0, |_| {
        (end - start) / (share_of_time * end).clamp(0.02, LONGEST)
    })
}

/// The variance of a forward's relative move, at today's level. Normal forwards have no such scale,
/// and their drifts barely change over a step.
fn log_variance(model: &Model, forward: usize, start: f64, end: f64) -> f64 {
    match model.dynamics() {
        Dynamics::Normal => 0.0,
        dynamics => {
            model.covariance(forward, forward, start..end)
                * model.forwards()[forward]
                    .shifted_rate()
                    .powf(2.0 * dynamics.power() - 2.0)
        }
    }
}

/// Whether a forward has a fair chance of being at the model's ceiling by a time.
fn is_near_the_ceiling(model: &Model, forward: usize, time: f64) -> bool {
    let Some(ceiling) = model.ceiling() else {
        return false;
    };
    let today = &model.forwards()[forward];
    let distance = ((ceiling + today.shift()) / today.shifted_rate()).ln();
    let tails = if model.variance().is_some() {
        REACH_OF_FAT_TAILS
    } else {
        1.0
    };
    distance < tails * DEVIATIONS_FROM_A_CEILING * log_variance(model, forward, 0.0, time).sqrt()
}
