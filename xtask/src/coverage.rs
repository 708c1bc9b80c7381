//! `cargo xtask coverage`: how often a default run's 95% interval holds the mean over many seeds.

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, TradeReport, price};

use crate::markdown::{self, row};

const SEEDS: usize = 200;
const REQUIRED_SHARE: f64 = 0.92;
/// A share is a sum of fractions, so one that just meets the requirement may round to below it.
const ROUNDING: f64 = 1e-9;
/// Student's 97.5% point for 32 replicates.
const STANDARD_ERRORS: f64 = 2.04;

const BOOK: &str = r#"
    market.curve = { time = [1, 10], zero = [0.03, 0.04] }
    model = { period = 0.5, horizon = 8, factors = 3, volatility = { kind = "flat", sigma = 0.2 }, correlation = { kind = "exponential", beta = 0.1 } }
    trade = [
        { id = "Bermudan", kind = "bermudan", start = 1, end = 8, strike = 0.04 },
        { id = "TARN", kind = "exotic-swap", start = 0.5, end = 8, coupon = { fixed = 0.09, gearing = -2, floor = 0 }, target = 0.1 },
        { id = "trigger swap", kind = "trigger-swap", start = 0.5, end = 8, strike = 0.04, trigger = 0.05 },
    ]"#;

pub fn run(paths: u64) -> Result<()> {
    let mut runs = Vec::new();
    for seed in 0..SEEDS {
        let text = format!("{BOOK}\nmethod = {{ seed = {seed}, paths = {paths} }}");
        runs.push(price(&Job::from_text(&text, ".")?)?.trades);
    }

    let mut rows = vec![row(["Trade", "Intervals that cover"])];
    let mut lowest_share = 1f64;
    for (index, trade) in runs[0].iter().enumerate() {
        let reports: Vec<&TradeReport> = runs.iter().map(|run| &run[index]).collect();
        let share = covering_share(&reports)?;
        lowest_share = lowest_share.min(share);
        rows.push(row([trade.id.clone(), format!("{:.1}%", 100.0 * share)]));
    }
    println!("{}", markdown::table(&rows));
    ensure!(
        lowest_share >= REQUIRED_SHARE - ROUNDING,
        "the error bars are too narrow"
    );
    Ok(())
}

/// The share of one trade's reports, one for each seed, whose 95% interval holds the mean of their prices.
fn covering_share(reports: &[&TradeReport]) -> Result<f64> {
    let mean = reports.iter().map(|report| report.price).sum::<f64>() / SEEDS as f64;
    let mut share = 0.0;
    for report in reports {
        let half_width = STANDARD_ERRORS * report.std_error.context("not simulated")?;
        if (report.price - mean).abs() <= half_width {
            share += 1.0 / SEEDS as f64;
        }
    }
    Ok(share)
}
