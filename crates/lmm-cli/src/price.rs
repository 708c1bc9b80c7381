//! `lmm price`.

use lmm_pricer::{Report, SimulationReport};

use crate::arguments::Run;
use crate::output::{self, BASIS_POINTS};
use crate::progress;

pub fn run(run: &Run) -> anyhow::Result<()> {
    let report = lmm_pricer::price_with_progress(&run.load()?, progress::bar())?;
    output::print(run.json, &report, &report.warnings, || text(&report))
}

fn text(report: &Report) -> String {
    // Enough decimals to show a thousandth of a basis point of the smallest notional.
    let smallest = report
        .trades
        .iter()
        .map(|trade| trade.notional.abs())
        .filter(|&size| size > 0.0)
        .fold(1e7, f64::min);
    let decimals = (7.0 - smallest.log10().floor()).min(15.0) as usize;
    let cell = |value: Option<f64>, decimals: usize| {
        value.map_or_else(String::new, |value| {
            format!("{:.decimals$}", without_noise(value, decimals))
        })
    };
    let trades = report.trades.iter().map(|trade| {
        let in_bp = |value: f64| {
            Some(BASIS_POINTS * value / trade.notional.abs()).filter(|points| points.is_finite())
        };
        vec![
            trade.id.clone(),
            trade.engine.clone(),
            cell(Some(trade.price), decimals),
            cell(trade.std_error, decimals),
            cell(in_bp(trade.price), 3),
            cell(trade.std_error.and_then(in_bp), 3),
        ]
    });
    let (price, error) =
        (cell(Some(report.total.price), decimals), cell(report.total.std_error, decimals));
    let total = (report.trades.len() > 1).then(|| {
        vec!["total".to_owned(), String::new(), price, error, String::new(), String::new()]
    });
    let table = output::table(
        &["trade", "engine", "price", "std error", "in bp", "± bp"],
        2,
        trades.chain(total),
    );
    report
        .simulation
        .as_ref()
        .map_or(table.clone(), |simulation| format!("{table}\n\n{}", method(simulation)))
}

/// Zero for a value that would print as -0.000.
fn without_noise(value: f64, decimals: usize) -> f64 {
    if value.abs() < 0.5 / 10f64.powi(decimals as i32) { 0.0 } else { value }
}

fn method(simulation: &SimulationReport) -> String {
    let SimulationReport {
        scheme, measure, steps, paths, replicates, training_paths, seed, ..
    } = simulation;
    let sampling = if simulation.importance_sampling { " with importance sampling" } else { "" };
    let plural = if *steps == 1 { "" } else { "s" };
    let training = if *training_paths > 0 {
        format!(", {training_paths} more for training")
    } else {
        String::new()
    };
    format!(
        "mc: {scheme}, {measure} measure{sampling}, {steps} step{plural}, {paths} paths in {replicates} replicates{training}, seed {seed}"
    )
}
