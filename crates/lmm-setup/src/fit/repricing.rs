//! The simulation that corrects a fit's formulas.

use lmm_core::Model;
use lmm_mc::{Estimate, Settings, Simulation};
use lmm_products::Trade;

/// The paths for swaptions. They are many, and their corrections are differences that cancel most of the noise.
const PATHS_OF_SWAPTIONS: u64 = 1 << 14;
/// The paths for options on spreads.
const PATHS_OF_SPREADS: u64 = 1 << 15;

/// The trades' prices, always on the same paths, so that a fit is a smooth function of its quotes.
pub(super) fn simulated_prices(model: &Model, trades: &[Trade]) -> Result<Vec<f64>, String> {
    let is_swaption = |trade: &Trade| trade.deliveries(model).is_ok_and(|swaps| !swaps.is_empty());
    let paths = if trades.first().is_some_and(is_swaption) {
        PATHS_OF_SWAPTIONS
    } else {
        PATHS_OF_SPREADS
    };
    let settings = Settings::default().with_paths(paths).without_controls();
    match Simulation::new(model, trades, settings).and_then(|simulation| simulation.run()) {
        Ok(valuation) => Ok(valuation.prices.iter().map(Estimate::mean).collect()),
        Err(cause) => Err(cause.to_string()),
    }
}
