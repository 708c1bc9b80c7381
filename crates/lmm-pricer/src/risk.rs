//! Sends each trade's derivatives to its engine.

use std::ops::ControlFlow;
use std::sync::OnceLock;

use lmm_core::risk::{Bumps, ChainRule, Difference};
use lmm_core::today::Today;
use lmm_core::{Ladder, Model};
use lmm_mc::{Estimate, GreekMethod, Progress, Risk};
use lmm_products::Trade;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::routing::{Routing, counter};
use crate::solve::{self, Solved};
use crate::{Engine, Error, GreeksReport, InputsReport, Job, Report, TradeReport, grid, layout};

/// What [`risk`] finds besides deltas, vegas and the curves' pillars.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[must_use]
pub struct RiskOptions {
    pub(crate) gamma: bool,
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
        let (inputs, combinations) = layout::layout(job, names);
        let ladder = Ladder::full(job.model()).with_quotes(moves).with_combinations(combinations);
        Ok((if self.gamma { ladder.with_gamma() } else { ladder }, inputs))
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
    let (job, solved) = &solve::settled(job, &watcher)?;
    let (routing, (ladder, inputs)) = (Routing::new(job, &watcher)?, options.ladder(job)?);
    let simulated = routing
        .simulation()?
        .map(|simulation| simulation.risk_with_progress(&ladder, &watcher))
        .transpose()?;
    report(routing, solved, (&ladder, inputs), simulated, &watcher)
}

/// Adds the trades that are not simulated.
pub(crate) fn report(
    routing: Routing,
    solved: &Solved,
    (ladder, inputs): (&Ladder, InputsReport),
    simulated: Option<Risk>,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<Report, Error> {
    let (job, numbers) = (routing.job, routing.numbers.clone());
    let mut report = routing.report(simulated.as_ref().map(|risk| risk.valuation.clone()), solved);
    let greeks = |method: &str, values: Vec<f64>, errors: Option<&Vec<Estimate>>| GreeksReport {
        greeks_method: method.to_owned(),
        values: inputs.ladders(values),
        greeks_std_error: errors
            .map(|errors| inputs.ladders(errors.iter().map(Estimate::std_error))),
        smoothing_bias: None,
    };
    let means = |estimates: &[Estimate]| estimates.iter().map(Estimate::mean).collect::<Vec<f64>>();
    let mut total = simulated.as_ref().map_or_else(Vec::new, |risk| means(&risk.total));
    for (number, found) in numbers.into_iter().zip(simulated.iter().flat_map(|risk| &risk.trades)) {
        let smoothing_bias = (!found.smoothing_bias.is_empty())
            .then(|| inputs.ladders(ladder.combined(found.smoothing_bias.clone())));
        report.trades[number].greeks = Some(GreeksReport {
            smoothing_bias,
            ..greeks(found.method.name(), means(&found.values), Some(&found.values))
        });
    }
    let (exact, count) = (
        Deterministic::new(job, ladder)?,
        counter(
            report.trades.len() - simulated.as_ref().map_or(0, |risk| risk.trades.len()),
            watcher,
        ),
    );
    let rest: Vec<_> = report
        .trades
        .iter_mut()
        .zip(job.trades())
        .filter(|(report, _)| report.greeks.is_none())
        .collect();
    let found: Vec<_> = rest
        .par_iter()
        .map(|(report, trade)| count().and_then(|()| exact.slopes(trade, report)))
        .collect();
    for ((report, _), found) in rest.into_iter().zip(found) {
        let (method, slopes) = found?;
        total.resize(slopes.len(), 0.0);
        total.iter_mut().zip(&slopes).for_each(|(total, slope)| *total += slope);
        report.greeks = Some(greeks(method.name(), slopes, None));
    }
    let total = greeks("sum", total, simulated.as_ref().map(|risk| &risk.total));
    (report.hedge, report.total.greeks) = (layout::hedge(job, &total), Some(total));
    Ok(Report { inputs: Some(inputs), ..report })
}

/// The derivatives of formulas and grids.
struct Deterministic<'a> {
    job: &'a Job,
    ladder: &'a Ladder,
    chain_rule: ChainRule<'a>,
    gamma: Option<Difference>,
    /// For formulas and for grids, once a trade needs them.
    bumps: [OnceLock<Result<Vec<Difference>, lmm_core::Error>>; 2],
}

impl<'a> Deterministic<'a> {
    fn new(job: &'a Job, ladder: &'a Ladder) -> Result<Self, Error> {
        Ok(Self {
            job,
            ladder,
            chain_rule: ChainRule::new(ladder, job.model(), job.model())?,
            gamma: ladder.gamma_from_prices(job.model())?,
            bumps: Default::default(),
        })
    }

    fn slopes(
        &self,
        trade: &Trade,
        report: &TradeReport,
    ) -> Result<(GreekMethod, Vec<f64>), Error> {
        let (is_formula, today) =
            (report.engine == Engine::Analytic.name(), Today::recording(self.job.model()));
        let price = |model: &Model| match is_formula {
            true => trade
                .closed_form(model)
                .or_else(|| trade.approximation(model))
                .ok_or_else(|| Error::NoFormula { id: trade.id().to_owned() }),
            false => {
                grid::price(self.job, model, trade, &mut Vec::new()).map(|report| report.price)
            }
        };
        let base = if is_formula { report.price } else { price(self.job.model())? };
        let values = |differences: &[Difference]| {
            differences
                .par_iter()
                .map(|difference| difference.value(base, price))
                .collect::<Result<Vec<f64>, Error>>()
        };
        let (method, mut slopes) =
            match trade.formula(&today).filter(|formula| is_formula && formula.node().is_some()) {
                Some(formula) => (
                    GreekMethod::Adjoint,
                    self.chain_rule.first_derivatives(&today.gradient(formula)),
                ),
                None => {
                    let bumps = self.bumps[usize::from(is_formula)].get_or_init(|| {
                        self.ladder.differences(
                            self.job.model(),
                            if is_formula { Bumps::FORMULA } else { Bumps::WIDE },
                        )
                    });
                    (GreekMethod::Bump, values(bumps.as_ref().map_err(Clone::clone)?)?)
                }
            };
        self.ladder
            .add_correlation_effects(&mut slopes, &values(&self.ladder.quotes().correlations)?);
        let mut slopes = self.ladder.combined(slopes);
        slopes.extend(values(self.gamma.as_slice())?);
        Ok((method, slopes))
    }
}
