//! Curves from their files of par quotes, and the par deltas of three swaps.

use std::ffi::OsString;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, Source, risk};

use super::peer::{Figures, Peer};
use super::{BestTimes, ROUNDS};
use crate::in_workspace;
use crate::markdown::{self, row};

/// Each market's name, and its files of quotes under `examples`.
const MARKETS: [(&str, &[&str]); 2] = [
    ("sofr", &["sofr/quotes.csv"]),
    ("euribor", &["euribor/euribor-6m.csv", "euribor/estr.csv"]),
];
const REPEATS: usize = 50;

// The peer's figures cannot match ours exactly: its calendar for SOFR differs on Good Fridays and Juneteenth.
const PRICE_TOLERANCE: f64 = 1e-5;
const RELATIVE_DELTA_TOLERANCE: f64 = 1e-4;

fn best_milliseconds<T>(work: impl Fn() -> Result<T> + Sync) -> Result<f64> {
    // The work runs from inside the pool, so that waking the pool's thread is not timed.
    rayon::scope(|_| {
        let mut best = f64::INFINITY;
        for _ in 0..REPEATS {
            let start = Instant::now();
            // The result is kept until the clock is read, so that freeing it is not timed.
            let _result = work()?;
            best = best.min(1e3 * start.elapsed().as_secs_f64());
        }
        Ok(best)
    })
}

fn run_peer(peer: &Peer, market: &str, files: &[&str]) -> Result<Figures> {
    let mut arguments = vec![OsString::from(market)];
    for file in files {
        arguments.push(in_workspace(&format!("examples/{file}")).into());
    }
    peer.run_with(arguments)
}

pub fn table(peer: Option<&Peer>) -> Result<String> {
    let mut rows = vec![row(["Work", "lmm, ms", "QuantLib", "Ratio"])];
    for (name, files) in MARKETS {
        let path = in_workspace(&format!("benches/peers/jobs/curve-{name}.toml"));
        let job = Job::from_path(&path)?;
        let source = Source::from_path(&path)?;
        let total = risk(&job, Default::default())?.total;
        let ladders = total.greeks.context("no Greeks")?.values;
        let delta_sum: f64 = ladders
            .par_delta
            .iter()
            .chain(&ladders.discount_par_delta)
            .sum();

        let mut build = BestTimes::NONE;
        let mut ladder = BestTimes::NONE;
        for _ in 0..ROUNDS {
            build.record_ours(best_milliseconds(|| Ok(source.curves()?))?);
            ladder.record_ours(best_milliseconds(|| Ok(risk(&job, Default::default())?))?);
            let Some(peer) = peer else { continue };
            let figures = run_peer(peer, name, files)?;
            build.record_theirs(figures.get("build")?);
            ladder.record_theirs(figures.get("ladder")?);

            let price_gap = figures.get("price")? - total.price;
            let delta_gap = figures.get("delta_sum")? / delta_sum - 1.0;
            ensure!(
                price_gap.abs() < PRICE_TOLERANCE && delta_gap.abs() < RELATIVE_DELTA_TOLERANCE,
                "{name}: the price and the deltas differ by {:?}",
                [price_gap, delta_gap]
            );
        }
        rows.push(build.row(&format!("{name}: build")));
        rows.push(ladder.row(&format!("{name}: ladder")));
    }
    Ok(markdown::table(&rows))
}
