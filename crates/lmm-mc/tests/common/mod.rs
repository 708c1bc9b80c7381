//! A small model, and the judging of simulations in standard errors.
#![allow(dead_code, reason = "each test file uses its own part")]

use std::ops::Range;

use lmm_core::{Correlation, Curve, Model, ModelBuilder, Tenor, Volatility};
use lmm_mc::{Estimate, Settings, Simulation, Valuation};
use lmm_products::{Side, Swap, Trade};

/// Sixteen half years on a rising curve.
pub fn builder(volatility: Volatility) -> ModelBuilder {
    let curve = Curve::from_zeros(&[1.0, 8.0], &[0.03, 0.05]).unwrap();
    Model::builder(Tenor::regular(0.5, 8.0).unwrap(), curve, volatility)
        .correlation(Correlation::exponential(0.1))
        .factors(3)
}

pub fn model() -> Model {
    builder(Volatility::flat(0.2)).build().unwrap()
}

pub fn payer(periods: Range<usize>) -> Swap {
    Swap::new(periods, 0.05, Side::Payer).unwrap()
}

pub fn settings() -> Settings {
    Settings::default().with_paths(1 << 15)
}

pub fn run(model: &Model, trades: &[Trade], settings: Settings) -> Valuation {
    Simulation::new(model, trades, settings)
        .unwrap()
        .run()
        .unwrap()
}

/// Asserts that an estimate is within four standard errors of what is expected. The errors must themselves be under
/// `most_error`.
#[track_caller]
pub fn assert_agrees(estimate: Estimate, expected: f64, most_error: f64, what: &str) {
    let mean = estimate.mean();
    let error = estimate.std_error();
    assert!(
        (mean - expected).abs() <= 4.0 * error + 1e-14 && error < most_error,
        "{what}: {mean} ± {error} is not {expected}"
    );
}

#[track_caller]
pub fn assert_closed_forms(model: &Model, trades: &[Trade], settings: Settings, most_error: f64) {
    let valuation = run(model, trades, settings);
    for (trade, &price) in trades.iter().zip(&valuation.prices) {
        assert_agrees(
            price,
            trade.closed_form(model).unwrap(),
            most_error,
            &format!("{} by {:?}", trade.id(), valuation.method),
        );
    }
}
