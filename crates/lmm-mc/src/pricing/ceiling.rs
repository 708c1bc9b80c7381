//! Measures what a model's ceiling does to the prices that come from formulas, which leave it out.

use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_products::Trade;
use lmm_products::events::Purpose;

use crate::{Error, Progress, Settings, Simulation, Warning};

/// The two models differ only on the paths that pass the ceiling, so few paths measure the difference.
const PATHS: u64 = 1 << 12;
/// A difference of over 1bp of the notional gets a warning, if it is also beyond doubt by `STANDARD_ERRORS`.
const LARGE_DIFFERENCE: f64 = 1e-4;
const STANDARD_ERRORS: f64 = 2.0;

/// A warning for each of these trades whose formula the model's ceiling makes wrong by over 1bp.
///
/// It simulates the trades that run long enough to reach the ceiling, with the ceiling and without it, on common paths.
pub fn check_formulas_under_ceiling(
    model: &Model,
    trades: &[&Trade],
    watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
) -> Result<Vec<Warning>, Error> {
    let Some(from) = model.ceiling_matters_from() else {
        return Ok(Vec::new());
    };
    let runs_that_long = |trade: &Trade| {
        let program = trade.program(model, Purpose::Induction);
        program.is_ok_and(|program| {
            program
                .payments()
                .iter()
                .any(|payment| payment.time >= from)
        })
    };
    let doubtful: Vec<Trade> = trades
        .iter()
        .filter(|trade| trade.depends_on_volatility(model) && runs_that_long(trade))
        .map(|&trade| trade.clone().with_notional(1.0))
        .collect();
    if doubtful.is_empty() {
        return Ok(Vec::new());
    }
    let settings = Settings::default().with_paths(PATHS).without_controls();
    let changes = Simulation::new(model, &doubtful, settings)?
        .changes(&[model.with_ceiling(None)?], watcher)?;
    let mut warnings = Vec::new();
    for (trade, excess) in doubtful.iter().zip(&changes[0].trades) {
        if excess.mean().abs() > LARGE_DIFFERENCE.max(STANDARD_ERRORS * excess.std_error()) {
            warnings.push(Warning::CeilingLeftOut {
                id: trade.id().to_owned(),
                effect: -excess.mean(),
                std_error: excess.std_error(),
            });
        }
    }
    Ok(warnings)
}
