//! One trade on a grid, or by quadrature.

use lmm_pde::{BoundaryPoint, Solver};
use lmm_products::Trade;

use crate::{BoundaryReport, Engine, Error, GridReport, Job, TradeReport};

pub(crate) fn price(
    job: &Job,
    model: &lmm_core::Model,
    trade: &Trade,
    warnings: &mut Vec<String>,
) -> Result<TradeReport, Error> {
    let mut settings = job.grid_settings().clone();
    if let Some(scheme) = job.settings().scheme() {
        settings = settings.with_scheme(scheme.clone());
    }
    if job.engine() == Engine::Quadrature {
        settings = settings.with_solver(Solver::Quadrature);
    }
    let found = lmm_pde::price(model, trade, &settings)
        .map_err(|cause| Error::Grid { id: trade.id().to_owned(), cause })?;
    warnings
        .extend(found.warnings.iter().map(|warning| format!("trade `{}`: {warning}", trade.id())));
    Ok(report(trade, job.engine(), found))
}

/// Under a tolerance, the grid's price if that is sure to be near enough to the true model's.
pub(crate) fn price_within_tolerance(job: &Job, trade: &Trade) -> Option<TradeReport> {
    let settings = job.settings();
    let is_open =
        job.engine() == Engine::Auto && settings.scheme().is_none() && !settings.has_upper_bound();
    lmm_pde::price_within(job.model(), trade, settings.tolerance().filter(|_| is_open)?)
        .map(|found| report(trade, Engine::Grid, found))
}

/// The trade with the grid as its exercise rule and control, where that works. Asking for training
/// paths is asking for a regression.
pub(crate) fn guided(job: &Job, trade: &Trade) -> Trade {
    let wanted = job.settings().has_controls()
        && !job.settings().has_training_paths()
        && job.settings().regressors() == Default::default()
        && trade.guide().is_none();
    wanted
        .then(|| lmm_pde::guide(job.model(), trade))
        .flatten()
        .map_or_else(|| trade.clone(), |guide| trade.clone().with_guide(guide))
}

fn report(trade: &Trade, engine: Engine, found: lmm_pde::Valuation) -> TradeReport {
    let point = |BoundaryPoint { time, exercise_value, fixing, .. }| BoundaryReport {
        time,
        exercise_value,
        fixing,
    };
    let boundary = found.boundary.into_iter().map(point).collect();
    let grid = GridReport {
        error: found.grid_error,
        likely_bias: found.likely_bias,
        nodes: found.nodes,
        boundary,
    };
    TradeReport { grid: Some(grid), ..TradeReport::new(trade, engine, found.price) }
}
