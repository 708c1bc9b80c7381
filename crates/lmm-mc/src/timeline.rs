//! Which fixings a book needs, and where the steps end.

use lmm_core::{Dynamics, Model, Tenor};
use lmm_products::Trade;

use crate::settings::MAX_STEPS;
use crate::{Error, Settings, Steps};

/// By default no step adds more than this to the variance of a log rate. The predictor-corrector's
/// bias falls with its square, and is then well under the sampling error of the default paths.
const STEP_VARIANCE: f64 = 0.0225;
const MAX_CUTS: f64 = 32.0;

/// For each period up to the last that matters, the date to which the curve is read at its fixing.
#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    pub reach: Vec<usize>,
    /// The first period at whose fixing a trade does anything.
    first_event: usize,
}

impl Timeline {
    pub fn new<'a>(trades: impl IntoIterator<Item = &'a Trade>, numeraire: usize) -> Self {
        // Cash is rolled up to the numeraire's maturity, which takes every fixing before it.
        let mut reach: Vec<usize> = (1..=numeraire).collect();
        let mut first_event = usize::MAX;
        for schedule in trades
            .into_iter()
            .flat_map(|trade| [Some(trade), trade.guide()])
            .flatten()
            .map(Trade::schedule)
        {
            for period in schedule.events() {
                first_event = first_event.min(period);
                reach.extend(reach.len() + 1..=period + 1);
                reach[period] = reach[period].max(schedule.curve_end().unwrap_or(0));
            }
        }
        Self { reach, first_event }
    }

    /// Whether the book looks at nothing but the paths' ends.
    pub fn is_european(&self) -> bool {
        self.first_event >= self.reach.len().saturating_sub(1)
    }

    pub fn forwards(&self) -> usize {
        self.reach.iter().copied().max().unwrap_or(0)
    }

    /// The ends of the steps that the settings ask for.
    pub fn times(&self, model: &Model, settings: &Settings) -> Result<Vec<f64>, Error> {
        let times = match (&settings.steps, &settings.scheme) {
            (&Some(Steps::Equal(count)), _) => self.equal_steps(model, count),
            (Some(Steps::Fixings), _) | (None, Some(_)) => {
                self.fixings(model).map(|(_, time)| time).collect()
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
        let Some((_, last)) = self.fixings(model).last() else { return Vec::new() };
        // A step that rounding ends just short of a fixing would leave a sliver for the next.
        let snap = |time: f64| {
            self.fixings(model)
                .map(|(_, fixing)| fixing)
                .find(|fixing| (fixing - time).abs() <= Tenor::SAME_TIME)
                .unwrap_or(time)
        };
        let stops = self
            .fixings(model)
            .filter(|&(period, _)| self.reach[period] > period + 1)
            .map(|(_, time)| time);
        merged((1..=count).map(|step| snap(last * (step as f64 / count as f64))).chain(stops))
    }

    /// The fixings, with the time between them cut as volatility demands, and `refinement` times more.
    pub fn short_steps(&self, model: &Model, refinement: f64) -> Vec<f64> {
        let (mut times, forwards) = (Vec::new(), self.forwards());
        for (period, end) in self.fixings(model) {
            let start = times.last().copied().unwrap_or(0.0);
            let variance = (period..forwards)
                .map(|forward| log_variance(model, forward, start, end))
                .fold(0.0, f64::max);
            let cuts = refinement * (variance / STEP_VARIANCE - 1e-9).ceil().clamp(1.0, MAX_CUTS);
            times.extend((1..cuts as u32).map(|cut| start + (end - start) * f64::from(cut) / cuts));
            times.push(end);
        }
        merged(times)
    }

    /// The fixings that matter and are still to come, with their periods.
    fn fixings<'a>(&self, model: &'a Model) -> impl Iterator<Item = (usize, f64)> + use<'a> {
        let periods = model.tenor().periods()[..self.reach.len()].iter();
        periods.map(|period| period.fixing()).enumerate().filter(|&(_, time)| time > 0.0)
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
