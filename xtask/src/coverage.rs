//! `cargo xtask coverage`: how often a default run's 95% interval holds the mean over many seeds.

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, price};

use crate::markdown::{self, row};

const SEEDS: usize = 200;
const REQUIRED_SHARE: f64 = 0.92;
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
    let run = |seed: usize| {
        Ok(price(&Job::from_text(
            &format!("{BOOK}\nmethod = {{ seed = {seed}, paths = {paths} }}"),
            ".",
        )?)?
        .trades)
    };
    let runs: Vec<_> = (0..SEEDS).map(run).collect::<Result<_>>()?;
    let (mut rows, mut least) = (vec![row(["Trade", "Intervals that cover"])], 1f64);
    for (number, trade) in runs[0].iter().enumerate() {
        let (mean, mut covered) = (
            runs.iter().map(|run| run[number].price).sum::<f64>() / SEEDS as f64,
            0.0,
        );
        for own in runs.iter().map(|run| &run[number]) {
            covered += f64::from(
                (own.price - mean).abs()
                    <= STANDARD_ERRORS * own.std_error.context("not simulated")?,
            ) / SEEDS as f64;
        }
        least = least.min(covered);
        rows.push(row([trade.id.clone(), format!("{:.1}%", 100.0 * covered)]));
    }
    println!("{}", markdown::table(&rows));
    ensure!(
        least >= REQUIRED_SHARE - 1e-9,
        "the error bars are too narrow"
    );
    Ok(())
}
