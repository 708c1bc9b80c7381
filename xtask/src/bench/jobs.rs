//! Whole jobs. Our times include set-up; the peer's do not.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, price};

use super::peer::Peer;
use super::{BestTimes, ROUNDS};
use crate::in_workspace;
use crate::markdown::{self, row};
use crate::setups::BP;

/// The two libraries' prices must agree within this many standard errors of their difference.
const STANDARD_ERRORS: f64 = 4.0;
/// The relative gap allowed between our sum of vegas and Black's.
const BLACK_VEGA_TOLERANCE: f64 = 1e-3;
/// The relative gap allowed between the peer's sum of vegas and ours.
const PEER_VEGA_TOLERANCE: f64 = 0.05;

/// One of our jobs, and the same work for the peer.
struct Case {
    name: &'static str,
    peer_workload: &'static str,
    peer_paths: u64,
    /// The peer's figures that add up to the time of one path.
    peer_time_keys: &'static [&'static str],
}

const CASES: [Case; 4] = [
    Case {
        name: "cap40",
        peer_workload: "cap40+static",
        peer_paths: 1 << 16,
        peer_time_keys: &["cpu_us_per_path"],
    },
    Case {
        name: "sv40",
        peer_workload: "sv40+static",
        peer_paths: 1 << 15,
        peer_time_keys: &["cpu_us_per_path"],
    },
    Case {
        name: "long79",
        peer_workload: "long79",
        peer_paths: 1 << 17,
        peer_time_keys: &["cpu_us_per_path"],
    },
    Case {
        name: "berm40",
        peer_workload: "berm40+static",
        peer_paths: 1 << 15,
        peer_time_keys: &["training_cpu_us_per_path", "pricing_cpu_us_per_path"],
    },
];

pub fn table(peer: Option<&Peer>) -> Result<String> {
    let mut rows = vec![row([
        "Job",
        "lmm, µs a path",
        "QuantLib",
        "Ratio",
        "lmm, bp",
        "QuantLib, bp",
    ])];
    for case in &CASES {
        rows.push(price_row(case, peer)?);
    }
    rows.push(greeks_row(peer)?);
    Ok(markdown::table(&rows))
}

fn price_cell(price: f64, std_error: f64) -> String {
    format!("{:.2} ± {:.2}", BP * price, BP * std_error)
}

fn price_row(case: &Case, peer: Option<&Peer>) -> Result<Vec<String>> {
    let name = case.name;
    let job = Job::from_path(in_workspace(&format!("benches/peers/jobs/{name}.toml")))?;
    let mut times = BestTimes::NONE;
    let mut our_cell = String::new();
    let mut their_cell = String::new();
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let report = price(&job)?;
        let microseconds = 1e6 * start.elapsed().as_secs_f64();
        let paths = report.simulation.context("not simulated")?.paths;
        times.record_ours(microseconds / paths as f64);
        let our_price = report.total.price;
        let our_error = report.total.std_error.unwrap_or_default();
        our_cell = price_cell(our_price, our_error);

        let Some(peer) = peer else { continue };
        let figures = peer.run(case.peer_workload, case.peer_paths)?;
        let their_times = case.peer_time_keys.iter().map(|key| figures.get(key));
        times.record_theirs(their_times.sum::<Result<f64>>()?);
        let their_price = figures.get("price")?;
        let their_error = figures.get("error")?;
        their_cell = price_cell(their_price, their_error);
        ensure!(
            (our_price - their_price).abs() < STANDARD_ERRORS * our_error.hypot(their_error),
            "{name}: the prices differ: {:?}",
            [our_cell, their_cell]
        );
    }
    let mut cells = times.row(name);
    cells.extend([our_cell, their_cell]);
    Ok(cells)
}

/// All 41 deltas and 40 vegas of the cap, with the sum of the vegas in place of a price. QuantLib's are on log-Euler
/// steps, whose bias is 1%, and come without errors.
fn greeks_row(peer: Option<&Peer>) -> Result<Vec<String>> {
    let job = Job::from_path(in_workspace("benches/peers/jobs/cap40.toml"))?;
    let mut times = BestTimes::NONE;
    let mut our_vega = f64::NAN;
    let mut their_vega = f64::NAN;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let report = lmm_pricer::risk(&job, Default::default())?;
        let microseconds = 1e6 * start.elapsed().as_secs_f64();
        let paths = report.simulation.context("not simulated")?.paths;
        times.record_ours(microseconds / paths as f64);
        let greeks = report.total.greeks.context("no Greeks")?;
        our_vega = greeks.values.vega.iter().sum();

        let Some(peer) = peer else { continue };
        let figures = peer.run("greeks40+static", 1 << 15)?;
        times.record_theirs(figures.get("vega_cpu_us_per_path")?);
        their_vega = figures.get("vega_sum")?;
        let gap_to_black = our_vega / figures.get("black_vega_sum")? - 1.0;
        let gap_to_peer = their_vega / our_vega - 1.0;
        ensure!(
            gap_to_black.abs() < BLACK_VEGA_TOLERANCE && gap_to_peer.abs() < PEER_VEGA_TOLERANCE,
            "the vegas differ: {:?}",
            [our_vega, their_vega]
        );
    }
    let mut cells = times.row("cap40 with Greeks");
    cells.extend([vega_cell(our_vega), vega_cell(their_vega)]);
    Ok(cells)
}

/// A sum of vegas in basis points. The cell is empty for NaN, which stands for a library that did not run.
fn vega_cell(vega: f64) -> String {
    if vega.is_nan() {
        String::new()
    } else {
        format!("vega {:.0}", BP * vega)
    }
}
