//! One trade on a grid, or by quadrature.

use lmm_pde::{BoundaryPoint, Solver};
use lmm_products::Trade;

use crate::{BoundaryReport, Engine, Error, GridReport, Job};

pub(crate) fn price(
    job: &Job,
    trade: &Trade,
    warnings: &mut Vec<String>,
) -> Result<(f64, GridReport), Error> {
    let mut settings = job.grid_settings().clone();
    if let Some(scheme) = job.settings().scheme() {
        settings = settings.with_scheme(scheme.clone());
    }
    if job.engine() == Engine::Quadrature {
        settings = settings.with_solver(Solver::Quadrature);
    }
    let found = lmm_pde::price(job.model(), trade, &settings)
        .map_err(|cause| Error::Grid { id: trade.id().to_owned(), cause })?;
    warnings
        .extend(found.warnings.iter().map(|warning| format!("trade `{}`: {warning}", trade.id())));
    let point = |BoundaryPoint { time, exercise_value, fixing, .. }| BoundaryReport {
        time,
        exercise_value,
        fixing,
    };
    let boundary = found.boundary.into_iter().map(point).collect();
    Ok((
        found.price,
        GridReport {
            error: found.grid_error,
            likely_bias: found.likely_bias,
            nodes: found.nodes,
            boundary,
        },
    ))
}
