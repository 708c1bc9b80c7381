//! Sends each trade to its engine, and gathers the results.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use lmm_book::Priced;
use lmm_core::Model;
use lmm_mc::{Progress, Simulation, Valuation};
use lmm_products::Trade;
use lmm_warnings::{Code, Warning};
use rayon::prelude::*;

use crate::report::FORMAT;
use crate::solve::Solved;
use crate::{Engine, Error, Job, Report, Total, TradeReport, grid, quoting};

/// Each trade's engine, and the prices that need no simulation.
pub(crate) struct Routing<'a> {
    pub job: &'a Job,
    /// The engine that prices each trade, which is never `Auto`.
    pub engines: Vec<Engine>,
    /// A simulated trade's report has no price yet.
    reports: Vec<TradeReport>,
    simulated_trades: Vec<Trade>,
    /// The number in the book of each simulated trade.
    pub simulated_numbers: Vec<usize>,
    warnings: Vec<Warning>,
}

/// Where one trade goes.
enum Route {
    /// The trade has been priced by a formula or on a grid.
    Done {
        engine: Engine,
        report: Box<TradeReport>,
        warnings: Vec<Warning>,
    },
    /// The trade is to be simulated, perhaps with the grid as its guide.
    Simulated(Box<Trade>),
}

/// A function that tells the watcher of one more item out of `total`. It fails if the watcher cancels the run.
pub(crate) fn counter(
    total: usize,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> impl Fn() -> Result<(), Error> + Sync {
    let done = AtomicU64::new(0);
    move || {
        let progress = Progress::new(done.fetch_add(1, Ordering::Relaxed), total as u64);
        match watcher(progress) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(lmm_mc::Error::Cancelled.into()),
        }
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
        let routes: Vec<Result<Route, Error>> = job
            .trades()
            .par_iter()
            .map(|trade| {
                count()?;
                route(job, trade)
            })
            .collect();

        let mut routing = Self {
            job,
            engines: Vec::new(),
            reports: Vec::new(),
            simulated_trades: Vec::new(),
            simulated_numbers: Vec::new(),
            warnings: job.coded_warnings().to_vec(),
        };
        let mut by_formula = Vec::new();
        for (number, route) in routes.into_iter().enumerate() {
            match route? {
                Route::Done {
                    engine,
                    report,
                    warnings,
                } => {
                    routing.engines.push(engine);
                    routing.reports.push(*report);
                    routing.warnings.extend(warnings);
                    if engine == Engine::Analytic {
                        by_formula.push(&job.trades()[number]);
                    }
                }
                Route::Simulated(trade) => {
                    routing.engines.push(Engine::MonteCarlo);
                    routing
                        .reports
                        .push(TradeReport::new(&trade, Engine::MonteCarlo, 0.0));
                    routing.simulated_trades.push(*trade);
                    routing.simulated_numbers.push(number);
                }
            }
        }
        let ceiling_warnings =
            lmm_mc::check_formulas_under_ceiling(job.model(), &by_formula, watcher)?;
        routing
            .warnings
            .extend(ceiling_warnings.iter().map(Warning::from));
        Ok(routing)
    }

    /// The simulation of the trades that need one, if any do.
    pub fn simulation(&self) -> Result<Option<Simulation<'a>>, Error> {
        if self.simulated_trades.is_empty() {
            return Ok(None);
        }
        Ok(Some(Simulation::new(
            self.job.model(),
            &self.simulated_trades,
            self.job.settings().clone(),
        )?))
    }

    /// The price in another model of a trade that is not simulated, by the engine that it has in the job's model.
    pub fn price_in(&self, model: &Model, number: usize) -> Result<f64, Error> {
        let trade = &self.job.trades()[number];
        match self.engines[number] {
            Engine::Analytic => trade
                .closed_form(model)
                .or_else(|| trade.approximation(model))
                .ok_or_else(|| no_formula(trade)),
            _ => grid::price_alone(self.job, model, trade),
        }
    }

    /// The report, given the results of [`Routing::simulation`].
    pub fn report(self, valuation: Option<Valuation>, solved: &Solved) -> Report {
        let Self {
            job,
            mut reports,
            simulated_numbers,
            mut warnings,
            ..
        } = self;
        let mut simulation = None;
        let mut std_error = None;
        if let Some(valuation) = valuation {
            let results = valuation.prices.into_iter().zip(valuation.details);
            for (number, (price, detail)) in simulated_numbers.into_iter().zip(results) {
                reports[number] = TradeReport::simulated(&job.trades()[number], price, detail);
            }
            warnings.extend(valuation.warnings.iter().map(Warning::from));
            simulation = Some(valuation.method.into());
            std_error = Some(valuation.total.std_error());
        }
        reports
            .par_iter_mut()
            .enumerate()
            .for_each(|(number, report)| quoting::complete(job, number, report));
        for (number, level) in solved {
            reports[*number].solved = Some(level.clone());
        }
        let price = reports.iter().map(|report| report.price).sum();
        Report {
            format: FORMAT,
            trades: reports,
            total: Total {
                price,
                std_error,
                greeks: None,
            },
            simulation,
            inputs: None,
            hedge: Vec::new(),
            warnings: lmm_warnings::messages(&warnings),
            warning_codes: lmm_warnings::codes(&warnings),
        }
    }
}

/// One trade's price by the job's engine. Every call takes the same paths.
pub(crate) fn price_alone(
    job: &Job,
    trade: &Trade,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<Priced, Error> {
    match route(job, trade)? {
        Route::Done { report, .. } => Ok(Priced {
            value: report.price,
            std_error: None,
        }),
        Route::Simulated(trade) => {
            let simulation = Simulation::new(
                job.model(),
                &[*trade],
                job.settings().clone().for_repricing(),
            )?;
            let price = simulation.run_with_progress(watcher)?.total;
            Ok(Priced {
                value: price.mean(),
                std_error: Some(price.std_error()),
            })
        }
    }
}

/// Chooses a trade's engine, and prices the trade unless it is to be simulated.
fn route(job: &Job, trade: &Trade) -> Result<Route, Error> {
    let model = job.model();
    let on_grid =
        |engine: Engine, valuation: lmm_pde::Valuation, warnings: Vec<Warning>| Route::Done {
            engine,
            report: Box::new(grid::report(trade, engine, valuation)),
            warnings,
        };
    let by_formula = |price: f64, warnings: Vec<Warning>| Route::Done {
        engine: Engine::Analytic,
        report: Box::new(TradeReport::new(trade, Engine::Analytic, price)),
        warnings,
    };

    if matches!(job.engine(), Engine::Grid | Engine::Quadrature) {
        let valuation = grid::valuation(job, model, trade)?;
        let warnings = valuation
            .warnings
            .iter()
            .map(|warning| Warning::from(warning).of_trade(trade.id()))
            .collect();
        return Ok(on_grid(job.engine(), valuation, warnings));
    }
    let takes_closed_forms = job.engine() == Engine::Analytic
        || (job.engine() == Engine::Auto && job.settings().scheme().is_none());
    if takes_closed_forms && let Some(price) = trade.closed_form(model) {
        return Ok(by_formula(price, Vec::new()));
    }
    if job.engine() == Engine::Analytic {
        let price = trade
            .approximation(model)
            .ok_or_else(|| no_formula(trade))?;
        let warning = Warning::new(
            Code::ApproximateFormula,
            "its formula is an approximation, with an error that is not shown",
        );
        return Ok(by_formula(price, vec![warning.of_trade(trade.id())]));
    }
    Ok(match grid::valuation_within_tolerance(job, trade) {
        Some(valuation) => on_grid(Engine::Grid, valuation, Vec::new()),
        None => Route::Simulated(Box::new(grid::guided(job, trade))),
    })
}

fn no_formula(trade: &Trade) -> Error {
    Error::NoFormula {
        id: trade.id().to_owned(),
    }
}
