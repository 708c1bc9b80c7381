//! Curves from their files of par quotes, and the par deltas of three swaps.

use std::ffi::OsString;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, Source, risk};

use super::peer::Peer;
use super::{ROUNDS, against};
use crate::in_workspace;
use crate::markdown::{self, row};

const MARKETS: [(&str, &[&str]); 2] = [
    ("sofr", &["sofr/quotes.csv"]),
    ("euribor", &["euribor/euribor-6m.csv", "euribor/estr.csv"]),
];
const REPEATS: usize = 50;

fn best_milliseconds<T>(work: impl Fn() -> Result<T> + Sync) -> Result<f64> {
    let once = || {
        let start = Instant::now();
        work().map(|_| 1e3 * start.elapsed().as_secs_f64())
    };
    // From inside the pool, so that waking its thread is not timed.
    rayon::scope(|_| (0..REPEATS).try_fold(f64::INFINITY, |best, _| Ok(best.min(once()?))))
}

pub fn table(peer: Option<&Peer>) -> Result<String> {
    let mut rows = vec![row(["Work", "lmm, ms", "QuantLib", "Ratio"])];
    for (name, files) in MARKETS {
        let path = in_workspace(&format!("benches/peers/jobs/curve-{name}.toml"));
        let (job, source) = (Job::from_path(&path)?, Source::from_path(&path)?);
        let total = risk(&job, Default::default())?.total;
        let ladders = total.greeks.context("no Greeks")?.values;
        let delta_sum: f64 = ladders
            .par_delta
            .iter()
            .chain(&ladders.discount_par_delta)
            .sum();
        let (mut ours, mut theirs) = ([f64::INFINITY; 2], [f64::INFINITY; 2]);
        for _ in 0..ROUNDS {
            ours[0] = ours[0].min(best_milliseconds(|| Ok(source.curves()?))?);
            ours[1] = ours[1].min(best_milliseconds(|| Ok(risk(&job, Default::default())?))?);
            let Some(peer) = peer else { continue };
            let paths = files
                .iter()
                .map(|file| OsString::from(in_workspace(&format!("examples/{file}"))));
            let figures = peer.run_with([name.into()].into_iter().chain(paths))?;
            theirs = [
                theirs[0].min(figures.get("build")?),
                theirs[1].min(figures.get("ladder")?),
            ];
            let gaps = [
                figures.get("price")? - total.price,
                figures.get("delta_sum")? / delta_sum - 1.0,
            ];
            // This QuantLib's calendar for SOFR differs from ours on Good Fridays and Juneteenth.
            ensure!(
                gaps[0].abs() < 1e-5 && gaps[1].abs() < 1e-4,
                "{name}: the price and the deltas differ by {gaps:?}"
            );
        }
        for (work, (ours, theirs)) in ["build", "ladder"]
            .into_iter()
            .zip(ours.into_iter().zip(theirs))
        {
            rows.push(row([format!("{name}: {work}")]
                .into_iter()
                .chain(against(ours, theirs))));
        }
    }
    Ok(markdown::table(&rows))
}
