//! What the tests of whole jobs share.
#![allow(clippy::unwrap_used, reason = "a failure here is a failed test")]

pub mod checks;
pub mod generated;
pub mod reference;

use std::path::{Path, PathBuf};

use lmm_pricer::{Job, Report, TradeReport, price};

/// A path from the root of the workspace.
pub fn in_workspace(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// A job from the keys of its sections, and of each trade. The trades' notionals give basis points.
pub fn job(market: &str, model: &str, method: &str, trades: &[&str]) -> Job {
    let trades: Vec<String> = trades
        .iter()
        .enumerate()
        .map(|(id, keys)| format!("{{ id = '{id}', notional = 1e4, {keys} }}"))
        .collect();
    let text = format!(
        "market = {{ {market} }}\nmodel = {{ {model} }}\nmethod = {{ {method} }}\ntrade = [{}]",
        trades.join(", ")
    );
    Job::from_text(&text, in_workspace("")).unwrap()
}

/// The prices of the job that [`job`] makes from these keys.
pub fn priced(market: &str, model: &str, method: &str, trades: &[&str]) -> Report {
    price(&job(market, model, method, trades)).unwrap()
}

/// Two prices must agree within four standard errors, plus an allowance for a known bias. The standard error of their
/// difference must be under `max_error`.
#[track_caller]
pub fn assert_agree(actual: &TradeReport, expected: &TradeReport, allowance: f64, max_error: f64) {
    let actual_error = actual.std_error.unwrap_or(0.0);
    let expected_error = expected.std_error.unwrap_or(0.0);
    let error = actual_error.hypot(expected_error);
    assert!(
        (actual.price - expected.price).abs() <= 4.0 * error + allowance && error <= max_error,
        "trade {}: {} is not {} ± {error}",
        actual.id,
        actual.price,
        expected.price
    );
}

/// The error with which a job is refused, given the keys of its market, its model and its one trade.
pub fn refusal(market: &str, model: &str, trade: &str) -> String {
    let text = format!(
        "market = {{ {market} }}\nmodel = {{ {model} }}\ntrade = [{{ id = 'a', {trade} }}]"
    );
    Job::from_text(&text, in_workspace(""))
        .unwrap_err()
        .to_string()
}

/// A weighted sum of prices must be zero, within four of its standard errors plus an allowance. That standard error
/// must be under `max_error`.
#[track_caller]
pub fn assert_cancel(terms: &[(f64, &TradeReport)], allowance: f64, max_error: f64) {
    let sum: f64 = terms
        .iter()
        .map(|(weight, trade)| weight * trade.price)
        .sum();
    let error = terms
        .iter()
        .map(|(weight, trade)| (weight * trade.std_error.unwrap_or(0.0)).powi(2))
        .sum::<f64>()
        .sqrt();
    let prices: Vec<f64> = terms.iter().map(|(_, trade)| trade.price).collect();
    assert!(
        sum.abs() <= 4.0 * error + allowance && error <= max_error,
        "{prices:?} leave {sum} ± {error}"
    );
}
