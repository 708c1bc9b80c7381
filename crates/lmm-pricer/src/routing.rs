//! Sends each trade to its engine, and gathers the results.

use std::ops::ControlFlow;

use lmm_mc::{Progress, Simulation, Valuation};
use lmm_products::Trade;
use rayon::prelude::*;

use crate::report::FORMAT;
use crate::{Engine, Error, Job, Report, SolvedReport, Total, TradeReport, ceiling, grid, quoting};

/// Each trade's engine, and the prices that need no simulation.
pub(crate) struct Routing<'a> {
    pub job: &'a Job,
    trades: Vec<TradeReport>,
    /// The simulated trades, and their numbers in the book.
    simulated: Vec<Trade>,
    pub numbers: Vec<usize>,
    warnings: Vec<String>,
}

/// Tells a watcher that one more of so many things is done.
pub(crate) fn counter(
    total: usize,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> impl Fn() -> Result<(), Error> + Sync {
    let done = std::sync::atomic::AtomicU64::new(0);
    move || {
        watcher(Progress::new(
            done.fetch_add(1, std::sync::atomic::Ordering::Relaxed),
            total as u64,
        ))
        .continue_value()
        .ok_or(lmm_mc::Error::Cancelled.into())
    }
}

impl<'a> Routing<'a> {
    pub fn new(
        job: &'a Job,
        watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
    ) -> Result<Self, Error> {
        if job.trades().is_empty() {
            return Err(Error::NoTrades);
        }
        job.settings().check()?;
        let count = counter(job.trades().len(), watcher);
        let route = |trade: &Trade| {
            let mut warnings = Vec::new();
            count()?;
            let routed = without_simulation(job, trade, &mut warnings)?
                .ok_or_else(|| Box::new(grid::guided(job, trade)));
            Ok::<_, Error>((routed, warnings))
        };
        let mut routing = Self {
            job,
            trades: Vec::new(),
            simulated: Vec::new(),
            numbers: Vec::new(),
            warnings: job.warnings().to_vec(),
        };
        for (number, found) in
            job.trades().par_iter().map(route).collect::<Vec<_>>().into_iter().enumerate()
        {
            let (routed, warnings) = found?;
            routing.warnings.extend(warnings);
            routing.trades.push(routed.unwrap_or_else(|trade| {
                let report = TradeReport::new(&trade, Engine::MonteCarlo, 0.0);
                routing.simulated.push(*trade);
                routing.numbers.push(number);
                report
            }));
        }
        let by_formula = job.trades().iter().zip(&routing.trades);
        let by_formula = by_formula.filter(|(_, report)| report.engine == Engine::Analytic.name());
        let by_formula = by_formula.map(|(trade, _)| trade);
        routing.warnings.extend(ceiling::warnings(job.model(), by_formula, watcher)?);
        Ok(routing)
    }

    pub fn simulation(&self) -> Result<Option<Simulation<'a>>, Error> {
        Ok((!self.simulated.is_empty())
            .then(|| {
                Simulation::new(self.job.model(), &self.simulated, self.job.settings().clone())
            })
            .transpose()?)
    }

    pub fn report(self, valuation: Option<Valuation>, solved: &[(usize, SolvedReport)]) -> Report {
        let (Self { job, mut trades, numbers, mut warnings, .. }, mut simulation, mut std_error) =
            (self, None, None);
        if let Some(valuation) = valuation {
            for ((number, price), detail) in
                numbers.into_iter().zip(valuation.prices).zip(valuation.details)
            {
                trades[number] = TradeReport::simulated(&job.trades()[number], price, detail);
            }
            warnings.extend(valuation.warnings.iter().map(ToString::to_string));
            (simulation, std_error) =
                (Some(valuation.method.into()), Some(valuation.total.std_error()));
        }
        trades
            .par_iter_mut()
            .enumerate()
            .for_each(|(number, report)| quoting::complete(job, number, report));
        solved.iter().for_each(|(number, solved)| trades[*number].solved = Some(solved.clone()));
        let total =
            Total { price: trades.iter().map(|trade| trade.price).sum(), std_error, greeks: None };
        Report {
            format: FORMAT,
            trades,
            total,
            simulation,
            inputs: None,
            hedge: Vec::new(),
            warnings,
        }
    }
}

/// One trade's price by the job's engine, and its standard error. Every call takes the same paths.
pub(crate) fn price_alone(
    job: &Job,
    trade: &Trade,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<(f64, Option<f64>), Error> {
    if let Some(report) = without_simulation(job, trade, &mut Vec::new())? {
        return Ok((report.price, None));
    }
    let price = Simulation::new(
        job.model(),
        &[grid::guided(job, trade)],
        job.settings().clone().for_repricing(),
    )?
    .run_with_progress(watcher)?
    .total;
    Ok((price.mean(), Some(price.std_error())))
}

/// The trade's price, unless the job's engine simulates it.
fn without_simulation(
    job: &Job,
    trade: &Trade,
    warnings: &mut Vec<String>,
) -> Result<Option<TradeReport>, Error> {
    if matches!(job.engine(), Engine::Grid | Engine::Quadrature) {
        return grid::price(job, job.model(), trade, warnings).map(Some);
    }
    let by_formula = by_formula(job, trade, warnings)?
        .map(|price| TradeReport::new(trade, Engine::Analytic, price));
    Ok(by_formula.or_else(|| grid::price_within_tolerance(job, trade)))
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
