//! Exposure beside the Open Source Risk Engine, and for large books.

use std::ops::ControlFlow::Continue;
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use lmm_pricer::{Job, exposure};

use super::{BestTimes, ROUNDS, scale};
use crate::in_workspace;
use crate::markdown::{self, row};

/// The peer's time, if it runs. It needs the package `open-source-risk-engine` in the first `python3` on the path.
fn peer_seconds() -> Option<f64> {
    let arguments = [
        "--swaps",
        "100",
        "--bermudans",
        "10",
        "--paths",
        "4096",
        "--engine",
        "amc",
    ];
    let output = Command::new("python3")
        .arg(in_workspace("benches/peers/ore_peer.py"))
        .args(arguments)
        .output()
        .ok()?;
    let figures: serde_json::Value = serde_json::from_slice(&output.stdout).ok()?;
    figures["cpu_seconds"].as_f64()
}

pub fn table() -> Result<String> {
    let mut times = BestTimes::NONE;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let job = Job::from_path(in_workspace("benches/peers/jobs/exposure110.toml"))?;
        exposure(&job, Default::default(), |_| Continue(()))?;
        times.record_ours(start.elapsed().as_secs_f64());
    }
    if let Some(seconds) = peer_seconds() {
        times.record_theirs(seconds);
    }
    let mut beside_peer = times.row("100 swaps, 10 Bermudans");
    // Only the large books run as commands of their own, so only they have a peak memory.
    beside_peer.push(String::new());

    let header = row(["Book", "lmm, seconds", "ORE", "Ratio", "Peak MB"]);
    let mut rows = vec![header, beside_peer];
    for (index, swaps) in scale::EXPOSURE_SWAPS.into_iter().enumerate() {
        let measurement = scale::measure_exposure(index)?;
        let bermudans = swaps / scale::SWAPS_PER_BERMUDAN;
        let netting_sets = swaps / scale::SWAPS_PER_NETTING_SET;
        rows.push(vec![
            format!("{swaps} swaps, {bermudans} Bermudans, {netting_sets} sets"),
            format!("{:.2}", measurement.seconds),
            String::new(),
            String::new(),
            format!("{:.0}", measurement.peak_megabytes),
        ]);
    }
    Ok(markdown::table(&rows))
}
