//! Sends each trade to its engine, and gathers the results.

use std::ops::ControlFlow;

use lmm_mc::{Progress, Simulation};
use lmm_products::Trade;

use crate::report::FORMAT;
use crate::{Engine, Error, Job, Report, Total, TradeReport, grid};

/// Prices every trade of a job, on the current `rayon` pool.
pub fn price(job: &Job) -> Result<Report, Error> {
    price_with_progress(job, |_| ControlFlow::Continue(()))
}

/// As [`price`]. The working threads call `watcher` as they go, and it can cancel the run.
pub fn price_with_progress(
    job: &Job,
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<Report, Error> {
    if job.trades().is_empty() {
        return Err(Error::NoTrades);
    }
    job.settings().check()?;
    let mut warnings = job.warnings().to_vec();
    let (mut trades, mut simulated, mut places) = (Vec::new(), Vec::new(), Vec::new());
    for (place, trade) in job.trades().iter().enumerate() {
        if watcher(Progress::new(place as u64, job.trades().len() as u64)).is_break() {
            return Err(lmm_mc::Error::Cancelled.into());
        }
        trades.push(if matches!(job.engine(), Engine::Grid | Engine::Quadrature) {
            grid::price(job, trade, &mut warnings)?
        } else if let Some(price) = by_formula(job, trade, &mut warnings)? {
            TradeReport::new(trade, Engine::Analytic, price)
        } else if let Some(report) = grid::price_within_tolerance(job, trade) {
            report
        } else {
            simulated.push(grid::guided(job, trade));
            places.push(place);
            TradeReport::new(trade, Engine::MonteCarlo, 0.0)
        });
    }

    let (mut simulation, mut std_error) = (None, None);
    if !simulated.is_empty() {
        let valuation = Simulation::new(job.model(), &simulated, job.settings().clone())?
            .run_with_progress(watcher)?;
        for ((place, price), detail) in
            places.into_iter().zip(valuation.prices).zip(valuation.details)
        {
            trades[place] = TradeReport::simulated(&job.trades()[place], price, detail);
        }
        warnings.extend(valuation.warnings.iter().map(ToString::to_string));
        (simulation, std_error) =
            (Some(valuation.method.into()), Some(valuation.total.std_error()));
    }
    let total = Total { price: trades.iter().map(|trade| trade.price).sum(), std_error };
    Ok(Report { format: FORMAT, trades, total, simulation, warnings })
}

/// The trade's price, if the job's engine takes it from a formula.
fn by_formula(job: &Job, trade: &Trade, warnings: &mut Vec<String>) -> Result<Option<f64>, Error> {
    match (job.engine(), trade.closed_form(job.model())) {
        (Engine::Analytic, None) => {
            let price = trade
                .approximation(job.model())
                .ok_or_else(|| Error::NoFormula { id: trade.id().to_owned() })?;
            warnings.push(format!(
                "trade `{}`: its formula is an approximation, with an error that is not shown",
                trade.id()
            ));
            Ok(Some(price))
        }
        (Engine::Analytic, exact) => Ok(exact),
        (Engine::Auto, exact) if job.settings().scheme().is_none() => Ok(exact),
        _ => Ok(None),
    }
}
