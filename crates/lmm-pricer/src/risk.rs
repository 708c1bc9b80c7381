//! Sends each trade's derivatives to its engine, and gathers them by risk factor.

use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_mc::{Progress, Risk};
use lmm_risk::{Deterministic, RiskOptions, RiskPlan, Sensitivities};
use lmm_setup::QuoteRisk;
use rayon::prelude::*;

use crate::routing::{Routing, counter};
use crate::solve::{self, Solved};
use crate::{Engine, Error, Job, Report, grid, lists};

/// Trades without simulation are differentiated this many at a time, so that a book's totals need no memory for each
/// trade.
const TRADES_IN_A_ROUND: usize = 1024;

/// A book's prices, and their derivatives by [risk factor](lmm_risk::RiskFactor).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct KeyedRisk {
    /// The prices and the warnings.
    pub prices: Report,
    /// The derivatives of each trade, in the book's order. There are none if only
    /// [totals](RiskOptions::with_totals_only) were asked for.
    pub trades: Vec<Sensitivities>,
    /// The derivatives of the whole book.
    pub total: Sensitivities,
}

/// Prices every trade of a job, with its derivatives as the lists that `lmm risk --json` prints.
pub fn risk(job: &Job, options: RiskOptions) -> Result<Report, Error> {
    risk_with_progress(job, options, |_| ControlFlow::Continue(()))
}

/// Prices every trade of a job with its derivatives as lists, and reports progress. The working threads call `watcher` as
/// they go, and it can cancel the run.
pub fn risk_with_progress(
    job: &Job,
    options: RiskOptions,
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<Report, Error> {
    Ok(lists::report(job, keyed_risk(job, options, watcher)?))
}

/// Prices every trade of a job, with its derivatives by risk factor. The working threads call `watcher` as they go, and
/// it can cancel the run.
pub fn keyed_risk(
    job: &Job,
    options: RiskOptions,
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<KeyedRisk, Error> {
    let (job, solved) = solve::settled(job, &watcher)?;
    let routing = Routing::new(&job, &watcher)?;
    let plan = plan(&job, options)?;
    let simulated = match routing.simulation()? {
        Some(simulation) => Some(simulation.risk_with_progress(plan.ladder(), &watcher)?),
        None => None,
    };
    gather(routing, &solved, &plan, simulated, &watcher)
}

/// Which derivatives to take for these options, and how they map onto the market's quotes.
pub(crate) fn plan(job: &Job, options: RiskOptions) -> Result<RiskPlan, Error> {
    let quotes = if options.has_quotes() {
        job.quote_risk()?
    } else {
        QuoteRisk::default()
    };
    Ok(RiskPlan::new(job.setup(), options, quotes)?)
}

/// The risk of the whole book. `simulated` holds the derivatives of the Monte Carlo trades, and those of the other
/// trades are computed here, by formula or on a grid.
pub(crate) fn gather(
    routing: Routing,
    solved: &Solved,
    plan: &RiskPlan,
    simulated: Option<Risk>,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<KeyedRisk, Error> {
    let job = routing.job;
    let model = job.model();
    let engines = routing.engines.clone();
    let mut total = Sensitivities::of_book(plan, simulated.as_ref().map(|risk| &risk.total[..]));
    let mut trades: Vec<Option<Sensitivities>> = vec![None; engines.len()];
    if let Some(risk) = &simulated {
        for (&number, greeks) in routing.simulated_numbers.iter().zip(&risk.trades) {
            trades[number] = Some(Sensitivities::simulated(plan, greeks));
        }
    }
    let prices = routing.report(simulated.map(|risk| risk.valuation), solved);

    let unsimulated: Vec<usize> = (0..engines.len())
        .filter(|&number| engines[number] != Engine::MonteCarlo)
        .collect();
    let deterministic = Deterministic::new(model, plan)?;
    let report_progress = counter(unsimulated.len(), watcher);
    let differentiate = |&number: &usize| -> Result<Sensitivities, Error> {
        report_progress()?;
        let trade = &job.trades()[number];
        match engines[number] {
            Engine::Analytic => Ok(deterministic.by_formula(trade)?),
            _ => deterministic.by_bumps(|moved: &Model| grid::price_alone(job, moved, trade)),
        }
    };
    for round in unsimulated.chunks(TRADES_IN_A_ROUND) {
        let results: Vec<Result<Sensitivities, Error>> =
            round.par_iter().map(differentiate).collect();
        for (&number, result) in round.iter().zip(results) {
            let sensitivities = result?;
            total.add(&sensitivities);
            if !plan.ladder().is_for_totals() {
                trades[number] = Some(sensitivities);
            }
        }
    }

    // Either every trade has its derivatives or, if only totals are wanted, none has. So the book's order is kept.
    let mut trades: Vec<Sensitivities> = trades.into_iter().flatten().collect();
    // Theta still lacks the interest that each price earns at today's short rate.
    for (sensitivities, report) in trades.iter_mut().zip(&prices.trades) {
        sensitivities.add_interest(report.price, model);
    }
    total.add_interest(prices.total.price, model);
    Ok(KeyedRisk {
        prices,
        trades,
        total,
    })
}
