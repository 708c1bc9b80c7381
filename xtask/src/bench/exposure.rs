//! Exposure beside the Open Source Risk Engine, and for large books.

use std::ops::ControlFlow::Continue;
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use lmm_pricer::{Job, exposure};

use super::{ROUNDS, against, scale};
use crate::in_workspace;
use crate::markdown::{self, row};

/// The swaps of each large book. It has a Bermudan for every hundred, and a netting set for every two hundred.
pub const SWAPS: [usize; 2] = [1_000, 10_000];

pub fn large_job(swaps: usize) -> String {
    let trade = |id: usize| {
        let (kind, start) = if id < swaps { ("swap", 0) } else { ("bermudan", 1 + id % 5) };
        let (end, side, set) =
            (20 - 7 * id % 13, ["payer", "receiver"][id % 7 % 2], id % (swaps / 200));
        let strike = 0.025 + 0.001 * (id % 11) as f64;
        format!(
            "{{ id = '{id}', kind = '{kind}', start = {start}, end = {end}, strike = {strike}, side = '{side}', frequency = 0.5, fixed_frequency = 1, netting_set = '{set}' }},\n"
        )
    };
    format!(
        "market.curve.zero = 0.03
        model = {{ period = 0.25, horizon = 20, factors = 3, shift = 0.03, volatility = {{ kind = 'flat', sigma = 0.12 }}, correlation = {{ kind = 'exponential', beta = 0.05 }} }}
        method = {{ paths = 4096, training_paths = 4096 }}
        exposure.hazard = 0.02
        trade = [{}]",
        (0..swaps + swaps / 100).map(trade).collect::<String>()
    )
}

/// Needs the package `open-source-risk-engine` in the first `python3` on the path.
fn peer_seconds() -> Option<f64> {
    let arguments = ["--swaps", "100", "--bermudans", "10", "--paths", "4096", "--engine", "amc"];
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
            false,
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
    for (number, swaps) in SWAPS.into_iter().enumerate() {
        let (seconds, peak) = scale::measured(scale::CASES.len() + number)?;
        let name = format!("{swaps} swaps, {} Bermudans, {} sets", swaps / 100, swaps / 200);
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
