//! Measures what a model's ceiling does to the prices that come from formulas, which leave it out.

use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_mc::{Progress, Settings, Simulation};
use lmm_products::Trade;
use lmm_products::events::Purpose;

use crate::Error;

/// The two models differ only on the paths that pass the ceiling, so few paths measure the difference.
const PATHS: u64 = 1 << 12;
/// A difference of over 1bp of the notional gets a warning, if it is beyond doubt by this many standard errors.
const LARGE: f64 = 1e-4;
const STANDARD_ERRORS: f64 = 2.0;

/// A warning for each of these trades whose formula the ceiling makes wrong by over 1bp.
pub(crate) fn warnings<'a>(
    model: &Model,
    by_formula: impl Iterator<Item = &'a Trade>,
    watcher: &(impl Fn(Progress) -> ControlFlow<()> + Sync),
) -> Result<Vec<String>, Error> {
    let Some(from) = model.ceiling_matters_from() else { return Ok(Vec::new()) };
    let runs_that_long = |trade: &Trade| {
        let program = trade.program(model, Purpose::Induction);
        program.is_ok_and(|program| program.payments().iter().any(|payment| payment.time >= from))
    };
    let doubtful: Vec<Trade> = by_formula
        .filter(|trade| trade.depends_on_volatility(model) && runs_that_long(trade))
        .map(|trade| trade.clone().with_notional(1.0))
        .collect();
    if doubtful.is_empty() {
        return Ok(Vec::new());
    }
    let settings = Settings::default().with_paths(PATHS).without_controls();
    let changes = Simulation::new(model, &doubtful, settings)?
        .changes(&[model.with_ceiling(None)?], watcher)?;
    let mut warnings = Vec::new();
    for (trade, excess) in doubtful.iter().zip(&changes[0].trades) {
        if excess.mean().abs() > LARGE.max(STANDARD_ERRORS * excess.std_error()) {
            warnings.push(format!(
                "trade `{}`: its formula leaves out the model's `ceiling`, which would move its price by {:+.1} ± {:.1}bp; `engine = \"mc\"` includes it",
                trade.id(),
                -1e4 * excess.mean(),
                1e4 * excess.std_error()
            ));
        }
    }
    Ok(warnings)
}
