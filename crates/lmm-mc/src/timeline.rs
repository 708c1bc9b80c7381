//! Which moments a book needs, and where the steps end.

use std::collections::BTreeMap;

use lmm_core::{Dynamics, Model, Tenor};
use lmm_products::{Moment, Trade};

use crate::settings::MAX_STEPS;
use crate::{Error, Settings, Steps};

/// By default no step adds more than this to the variance of a log rate. The predictor-corrector's
/// bias falls with its square, and is then well under the sampling error of the default paths.
const STEP_VARIANCE: f64 = 0.0225;
const MAX_CUTS: f64 = 32.0;

#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    /// The book's moments and every fixing before them, each with the date to which the curve is read.
    pub reach: BTreeMap<Moment, usize>,
    /// The first at which a trade does anything.
    first_event: Option<Moment>,
}

impl Timeline {
    pub fn new<'a>(trades: impl IntoIterator<Item = &'a Trade>, numeraire: usize) -> Self {
        let mut reach: BTreeMap<Moment, usize> = BTreeMap::new();
        for schedule in trades
            .into_iter()
            .flat_map(|trade| [Some(trade), trade.guide()])
            .flatten()
            .map(Trade::schedule)
        {
            for event in schedule.events() {
                let end = reach.entry(event.moment).or_insert(event.moment.period + 1);
                *end = schedule.curve_end().unwrap_or(0).max(*end);
            }
        }
        let (first_event, last_period) =
            (reach.keys().next().copied(), reach.keys().next_back().map_or(0, |last| last.period));
        // Cash is rolled up to the numeraire's maturity, which takes every fixing before it.
        for period in 0..last_period.max(numeraire) {
            reach.entry(Moment::fixing(period)).or_insert(period + 1);
        }
        Self { reach, first_event }
    }

    /// Whether the book looks at nothing but the paths' ends.
    pub fn is_european(&self) -> bool {
        self.first_event.is_none_or(|first| Some(&first) >= self.reach.keys().next_back())
    }

    pub fn forwards(&self) -> usize {
        self.reach.values().copied().max().unwrap_or(0)
    }

    /// Whether a trade can be valued on these paths as they are.
    pub fn covers(&self, trade: &Trade) -> bool {
        let end = trade.schedule().curve_end().unwrap_or(0);
        trade
            .schedule()
            .events()
            .iter()
            .all(|event| self.reach.get(&event.moment).is_some_and(|&reach| reach >= end))
    }

    /// The ends of the steps that the settings ask for.
    pub fn times(&self, model: &Model, settings: &Settings) -> Result<Vec<f64>, Error> {
        let times = match (&settings.steps, &settings.scheme) {
            (&Some(Steps::Equal(count)), _) => self.equal_steps(model, count),
            (Some(Steps::Fixings), _) | (None, Some(_)) => {
                self.stops(model).map(|(_, time)| time).collect()
            }
            (None, None) => self.short_steps(model, settings.refinement.unwrap_or(1.0)),
        };
        if times.len() > MAX_STEPS {
            return Err(Error::setting(
                "steps",
                format!("come to {}, and the limit is {MAX_STEPS}", times.len()),
            ));
        }
        Ok(times)
    }

    pub fn equal_steps(&self, model: &Model, count: usize) -> Vec<f64> {
        let Some((_, last)) = self.stops(model).last() else { return Vec::new() };
        // A step that rounding ends just short of a fixing would leave a sliver for the next.
        let snap = |time: f64| {
            self.stops(model)
                .map(|(_, fixing)| fixing)
                .find(|fixing| (fixing - time).abs() <= Tenor::SAME_TIME)
                .unwrap_or(time)
        };
        let stops = self
            .stops(model)
            .filter(|(moment, _)| !moment.is_fixing() || self.reach[moment] > moment.period + 1)
            .map(|(_, time)| time);
        merged((1..=count).map(|step| snap(last * (step as f64 / count as f64))).chain(stops))
    }

    /// The fixings, with the time between them cut as volatility demands, and `refinement` times more.
    pub fn short_steps(&self, model: &Model, refinement: f64) -> Vec<f64> {
        let (mut times, forwards) = (Vec::new(), self.forwards());
        for (moment, end) in self.stops(model) {
            let start = times.last().copied().unwrap_or(0.0);
            let variance = (moment.period..forwards)
                .map(|forward| log_variance(model, forward, start, end))
                .fold(0.0, f64::max);
            let cuts = refinement * (variance / STEP_VARIANCE - 1e-9).ceil().clamp(1.0, MAX_CUTS);
            times.extend((1..cuts as u32).map(|cut| start + (end - start) * f64::from(cut) / cuts));
            times.push(end);
        }
        merged(times)
    }

    /// The moments that are still to come, with their times.
    fn stops(&self, model: &Model) -> impl Iterator<Item = (Moment, f64)> {
        self.reach
            .keys()
            .map(|&moment| (moment, moment.time(model)))
            .filter(|&(_, time)| time > 0.0)
    }
}

/// The times in order, each once.
pub(crate) fn merged(times: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.into_iter().collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// The variance of a forward's relative move, at today's level. Normal forwards have no such scale,
/// and their drifts barely change over a period.
fn log_variance(model: &Model, forward: usize, start: f64, end: f64) -> f64 {
    match model.dynamics() {
        Dynamics::Normal => 0.0,
        dynamics => {
            model.covariance(forward, forward, start..end)
                * model.forwards()[forward].shifted_rate().powf(2.0 * dynamics.power() - 2.0)
        }
    }
}
