//! One trade on a grid, or by quadrature.

use lmm_core::Model;
use lmm_mc::Regressors;
use lmm_pde::{Solver, Valuation};
use lmm_products::Trade;

use crate::{BoundaryReport, Engine, Error, GridReport, Job, TradeReport};

/// A trade's valuation in any model, with the job's settings for grids.
pub(crate) fn valuation(job: &Job, model: &Model, trade: &Trade) -> Result<Valuation, Error> {
    let mut settings = job.grid_settings().clone();
    if let Some(scheme) = job.settings().scheme() {
        settings = settings.with_scheme(scheme.clone());
    }
    if job.engine() == Engine::Quadrature {
        settings = settings.with_solver(Solver::Quadrature);
    }
    lmm_pde::price(model, trade, &settings).map_err(|cause| Error::Grid {
        id: trade.id().to_owned(),
        cause,
    })
}

/// The price of a trade's [`valuation`].
pub(crate) fn price_alone(job: &Job, model: &Model, trade: &Trade) -> Result<f64, Error> {
    Ok(valuation(job, model, trade)?.price)
}

/// Under a tolerance, the grid's valuation if its price is sure to be near enough to the true model's.
pub(crate) fn valuation_within_tolerance(job: &Job, trade: &Trade) -> Option<Valuation> {
    let settings = job.settings();
    let leaves_method_open =
        job.engine() == Engine::Auto && settings.scheme().is_none() && !settings.has_upper_bound();
    if !leaves_method_open {
        return None;
    }
    lmm_pde::price_within(job.model(), trade, settings.tolerance()?)
}

/// The trade with the grid as its exercise rule and control variate, where that works. A job that asks for training
/// paths or for regressors is asking for a regression instead.
pub(crate) fn guided(job: &Job, trade: &Trade) -> Trade {
    let settings = job.settings();
    let asks_for_regression =
        settings.has_training_paths() || settings.regressors() != Regressors::default();
    let wants_guide = settings.has_controls() && !asks_for_regression && trade.guide().is_none();
    if wants_guide && let Some(guide) = lmm_pde::guide(job.model(), trade) {
        return trade.clone().with_guide(guide);
    }
    trade.clone()
}

pub(crate) fn report(trade: &Trade, engine: Engine, valuation: Valuation) -> TradeReport {
    let boundary = valuation.boundary.iter().map(|point| BoundaryReport {
        time: point.time,
        exercise_value: point.exercise_value,
        fixing: point.fixing,
    });
    let grid = GridReport {
        error: valuation.grid_error,
        likely_bias: valuation.likely_bias,
        nodes: valuation.nodes,
        boundary: boundary.collect(),
    };
    TradeReport {
        grid: Some(grid),
        ..TradeReport::new(trade, engine, valuation.price)
    }
}
