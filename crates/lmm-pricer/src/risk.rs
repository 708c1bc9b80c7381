//! Sends each trade's derivatives to its engine.

use std::ops::ControlFlow;

use lmm_core::{Bumps, Ladder, Model};
use lmm_mc::{Estimate, GreekMethod, Progress, Risk};
use lmm_products::Trade;
use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::price::Routing;
use crate::{Engine, Error, GreeksReport, InputsReport, Job, Report, grid};

/// What [`risk`] finds besides deltas, vegas and the curves' pillars.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[must_use]
pub struct RiskOptions {
    gamma: bool,
    quotes: bool,
}

impl RiskOptions {
    /// Adds parallel gamma, for three more prices.
    pub fn with_gamma(self) -> Self {
        Self { gamma: true, ..self }
    }

    /// Adds the derivative in each volatility quote, through the job's calibration or its scaling to caplets.
    pub fn with_quotes(self) -> Self {
        Self { quotes: true, ..self }
    }

    pub(crate) fn ladder(self, job: &Job) -> Result<(Ladder, InputsReport), Error> {
        let (names, moves) = if self.quotes { job.quote_moves()? } else { Default::default() };
        let ladder = Ladder::full(job.model()).with_quotes(moves);
        Ok((
            if self.gamma { ladder.with_gamma() } else { ladder },
            InputsReport::new(job.model(), names),
        ))
    }
}

/// Prices every trade of a job, with its derivatives.
pub fn risk(job: &Job, options: RiskOptions) -> Result<Report, Error> {
    risk_with_progress(job, options, |_| ControlFlow::Continue(()))
}

/// As [`risk`]. The working threads call `watcher` as they go, and it can cancel the run.
pub fn risk_with_progress(
    job: &Job,
    options: RiskOptions,
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<Report, Error> {
    let (routing, (ladder, inputs)) = (Routing::new(job, &watcher)?, options.ladder(job)?);
    let simulated = routing
        .simulation(job)?
        .map(|simulation| simulation.risk_with_progress(&ladder, &watcher))
        .transpose()?;
    report(job, routing, (&ladder, inputs), simulated, &watcher)
}

/// Adds the trades that are not simulated.
pub(crate) fn report(
    job: &Job,
    routing: Routing,
    (ladder, inputs): (&Ladder, InputsReport),
    simulated: Option<Risk>,
    watcher: &impl Fn(Progress) -> ControlFlow<()>,
) -> Result<Report, Error> {
    let places = routing.places.clone();
    let mut report = routing.report(job, simulated.as_ref().map(|risk| risk.valuation.clone()));
    let greeks = |method: &str, values: Vec<f64>, errors: Option<&Vec<Estimate>>| GreeksReport {
        greeks_method: method.to_owned(),
        values: inputs.ladders(values),
        greeks_std_error: errors
            .map(|errors| inputs.ladders(errors.iter().map(Estimate::std_error))),
        smoothing_bias: None,
    };
    let means = |estimates: &[Estimate]| estimates.iter().map(Estimate::mean).collect::<Vec<f64>>();
    let mut total = simulated.as_ref().map_or_else(Vec::new, |risk| means(&risk.total));
    for (place, found) in places.into_iter().zip(simulated.iter().flat_map(|risk| &risk.trades)) {
        let smoothing_bias = (!found.smoothing_bias.is_empty())
            .then(|| inputs.ladders(found.smoothing_bias.iter().copied()));
        report.trades[place].greeks = Some(GreeksReport {
            smoothing_bias,
            ..greeks(found.method.name(), means(&found.values), Some(&found.values))
        });
    }
    for is_formula in [true, false] {
        let is_next = |place: &usize| {
            report.trades[*place].greeks.is_none()
                && (report.trades[*place].engine == Engine::Analytic.name()) == is_formula
        };
        let places: Vec<usize> = (0..report.trades.len()).filter(is_next).collect();
        let slopes = bumped(
            job,
            places.iter().map(|&place| &job.trades()[place]).collect(),
            is_formula,
            ladder,
            watcher,
        )?;
        total.resize(total.len().max(slopes.len()), 0.0);
        total.iter_mut().zip(&slopes).for_each(|(total, slope)| *total += slope.sum());
        for (row, place) in places.into_iter().enumerate() {
            report.trades[place].greeks = Some(greeks(
                GreekMethod::Bump.name(),
                slopes.iter().map(|slope| slope[[row, 0]]).collect(),
                None,
            ));
        }
    }
    report.total.greeks = Some(greeks("sum", total, simulated.as_ref().map(|risk| &risk.total)));
    Ok(Report { inputs: Some(inputs), ..report })
}

/// Differences of formulas, or else of grids.
fn bumped(
    job: &Job,
    trades: Vec<&Trade>,
    is_formula: bool,
    ladder: &Ladder,
    watcher: &impl Fn(Progress) -> ControlFlow<()>,
) -> Result<Vec<Array2<f64>>, Error> {
    if trades.is_empty() {
        return Ok(Vec::new());
    }
    let (mut done, total) = (0, 1 + ladder.prices_needed().iter().sum::<u64>());
    let mut price = |model: &Model| {
        done += 1;
        if watcher(Progress::new(done, total)).is_break() {
            return Err(lmm_mc::Error::Cancelled.into());
        }
        let one = |trade: &&Trade| match is_formula {
            true => trade
                .closed_form(model)
                .or_else(|| trade.approximation(model))
                .ok_or_else(|| Error::NoFormula { id: trade.id().to_owned() }),
            false => grid::price(job, model, trade, &mut Vec::new()).map(|report| report.price),
        };
        let prices: Vec<f64> = trades.par_iter().map(one).collect::<Result<_, Error>>()?;
        Ok::<_, Error>(ndarray::Array1::from(prices).insert_axis(ndarray::Axis(1)))
    };
    let base = price(job.model())?;
    let slopes = ladder.by_bumping(
        job.model(),
        if is_formula { Bumps::FORMULA } else { Bumps::WIDE },
        &base,
        &mut price,
    )?;
    ladder.complete(job.model(), slopes, &base, &mut price)
}
