//! Exposure beside the Open Source Risk Engine, and for large books.

use std::ops::ControlFlow::Continue;
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use lmm_pricer::{Job, exposure};

use super::{ROUNDS, against, scale};
use crate::in_workspace;
use crate::markdown::{self, row};

/// Needs the package `open-source-risk-engine` in the first `python3` on the path.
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
    serde_json::from_slice::<serde_json::Value>(&output.stdout).ok()?["cpu_seconds"].as_f64()
}

pub fn table() -> Result<String> {
    let mut ours = f64::INFINITY;
    for _ in 0..ROUNDS {
        let start = Instant::now();
        exposure(
            &Job::from_path(in_workspace("benches/peers/jobs/exposure110.toml"))?,
            Default::default(),
            |_| Continue(()),
        )?;
        ours = ours.min(start.elapsed().as_secs_f64());
    }
    let first = ["100 swaps, 10 Bermudans".to_owned()]
        .into_iter()
        .chain(against(ours, peer_seconds().unwrap_or(f64::INFINITY)));
    let mut rows = vec![
        row(["Book", "lmm, seconds", "ORE", "Ratio", "Peak MB"]),
        row(first.chain([String::new()])),
    ];
    for (number, swaps) in scale::SWAPS.into_iter().enumerate() {
        let [seconds, peak, _] = scale::measured(scale::CASES.len() + number)?;
        let name = format!(
            "{swaps} swaps, {} Bermudans, {} sets",
            swaps / 100,
            swaps / 200
        );
        rows.push(row([
            name,
            format!("{seconds:.2}"),
            String::new(),
            String::new(),
            format!("{peak:.0}"),
        ]));
    }
    Ok(markdown::table(&rows))
}
