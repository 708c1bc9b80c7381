//! Sends each trade to its engine, and gathers the results.

use std::ops::ControlFlow;

use lmm_mc::{Progress, Simulation, Valuation};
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
    let routing = Routing::new(job, &watcher)?;
    let valuation = routing
        .simulation(job)?
        .map(|simulation| simulation.run_with_progress(watcher))
        .transpose()?;
    Ok(routing.report(job, valuation))
}

/// Each trade's engine, and the prices that need no simulation.
pub(crate) struct Routing {
    pub trades: Vec<TradeReport>,
    /// The simulated trades, and their places in the book.
    simulated: Vec<Trade>,
    pub places: Vec<usize>,
    warnings: Vec<String>,
}

impl Routing {
    pub fn new(job: &Job, watcher: &impl Fn(Progress) -> ControlFlow<()>) -> Result<Self, Error> {
        if job.trades().is_empty() {
            return Err(Error::NoTrades);
        }
        job.settings().check()?;
        let mut routing = Self {
            trades: Vec::new(),
            simulated: Vec::new(),
            places: Vec::new(),
            warnings: job.warnings().to_vec(),
        };
        for (place, trade) in job.trades().iter().enumerate() {
            if watcher(Progress::new(place as u64, job.trades().len() as u64)).is_break() {
                return Err(lmm_mc::Error::Cancelled.into());
            }
            let report = without_simulation(job, trade, &mut routing.warnings)?;
            if report.is_none() {
                routing.simulated.push(grid::guided(job, trade));
                routing.places.push(place);
            }
            routing
                .trades
                .push(report.unwrap_or_else(|| TradeReport::new(trade, Engine::MonteCarlo, 0.0)));
        }
        Ok(routing)
    }

    pub fn simulation<'a>(&self, job: &'a Job) -> Result<Option<Simulation<'a>>, Error> {
        Ok((!self.simulated.is_empty())
            .then(|| Simulation::new(job.model(), &self.simulated, job.settings().clone()))
            .transpose()?)
    }

    pub fn report(self, job: &Job, valuation: Option<Valuation>) -> Report {
        let (Self { mut trades, places, mut warnings, .. }, mut simulation, mut std_error) =
            (self, None, None);
        if let Some(valuation) = valuation {
            for ((place, price), detail) in
                places.into_iter().zip(valuation.prices).zip(valuation.details)
            {
                trades[place] = TradeReport::simulated(&job.trades()[place], price, detail);
            }
            warnings.extend(valuation.warnings.iter().map(ToString::to_string));
            (simulation, std_error) =
                (Some(valuation.method.into()), Some(valuation.total.std_error()));
        }
        let total =
            Total { price: trades.iter().map(|trade| trade.price).sum(), std_error, greeks: None };
        Report { format: FORMAT, trades, total, simulation, inputs: None, warnings }
    }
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
