//! Whole jobs against prices that were computed independently.
#![cfg(test)]

use lmm_pricer::mc::Settings;
use lmm_pricer::{Job, Report, price};
use lmm_tests::in_workspace;

/// The first trade, in basis points, within four standard errors plus the reference's own error.
fn assert_price(path: &str, paths: u64, expected: f64, reference_error: f64) {
    let job = Job::from_path(in_workspace(path)).unwrap();
    let settings = job
        .settings()
        .clone()
        .with_paths(paths)
        .with_training_paths(1 << 16);
    let report = price(&job.with_settings(settings)).unwrap();
    let [price_bp, error] = [report.trades[0].price, report.trades[0].std_error.unwrap()]
        .map(|value| 1e4 * value / report.trades[0].notional);
    assert!(
        (price_bp - expected).abs() < 4.0 * error + reference_error && error < 2.0,
        "{price_bp} ± {error}"
    );
}

/// The example is scaled to the caplet quotes, and its trigger swap is worth 268.86 ± 0.16bp by an independent simulation.
#[test]
fn the_sterling_example_has_its_trigger_swap_and_its_report_reads_back() {
    let example = Job::from_path(in_workspace("examples/gbp-2000/job.toml")).unwrap();
    let job = Job::new(example.model().clone(), example.trades()[..1].to_vec()).unwrap();
    let report = price(&job.with_settings(Settings::default().with_tolerance(1e-4))).unwrap();
    let price_bp = 1e4 * report.total.price / report.trades[0].notional;
    assert!((price_bp - 268.86).abs() < 1.0 + 2.0 * 0.16, "{price_bp}");
    assert_eq!(report.warnings, [""; 0]);
    assert_eq!(
        serde_json::from_str::<Report>(&serde_json::to_string(&report).unwrap()).unwrap(),
        report
    );
}

/// Black's formula for the cap, and QuantLib for the other two.
#[test]
fn the_benchmark_jobs_have_their_prices() {
    assert_price("benches/peers/jobs/cap40.toml", 1 << 17, 1317.603, 0.0);
    assert_price("benches/peers/jobs/long79.toml", 1 << 18, 620.4, 0.1);
    assert_price("benches/peers/jobs/berm40.toml", 1 << 18, 1016.9, 0.3);
}
