//! The time to a price of a given accuracy, set-up and training included.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, price};

use super::peer::Peer;
use crate::in_workspace;
use crate::markdown::{self, row};
use crate::setups::BP;

const PEER_PATHS: u64 = 1 << 15;
/// Sobol errors fall about as the paths to the power -1 / this, for both libraries.
const PATHS_EXPONENT: f64 = 1.7;

pub fn table(peer: Option<&Peer>) -> Result<String> {
    let mut rows = vec![row([
        "Job",
        "Price, bp",
        "lmm, seconds",
        "Units",
        "QuantLib, seconds (extrapolated)",
    ])];
    for (name, known) in [("berm40", 1017.0..1018.0), ("sterling", 268.0..269.7)] {
        let job = Job::from_path(in_workspace(&format!(
            "benches/peers/jobs/{name}-tolerance.toml"
        )))?;
        let start = Instant::now();
        let report = price(&job)?;
        let (seconds, error) = (
            start.elapsed().as_secs_f64(),
            report.total.std_error.context("not simulated")?,
        );
        ensure!(
            known.contains(&(BP * report.total.price)) && report.warnings.is_empty(),
            "{name}: {report:?}"
        );
        let beside = |peer: &Peer| {
            let unit = 1e-6
                * peer
                    .run("cap40+static", PEER_PATHS)?
                    .get("cpu_us_per_path")?
                * PEER_PATHS as f64;
            Ok::<_, anyhow::Error>([
                format!("{:.1}", seconds / unit),
                format!("{:.0}", peer_seconds(peer, name, error)?),
            ])
        };
        let own = [
            name.to_owned(),
            format!("{:.2} ± {:.2}", BP * report.total.price, BP * error),
            format!("{seconds:.1}"),
        ];
        rows.push(row(own
            .into_iter()
            .chain(peer.map(beside).transpose()?.unwrap_or_default())));
    }
    Ok(markdown::table(&rows))
}

/// The harness has the trigger swap in one long step, whose bias is too large. An accurate price needs a step to each of its
/// 79 fixings, at a third of that work on average; QuantLib is spared all but 16 of them.
fn peer_seconds(peer: &Peer, name: &str, error: f64) -> Result<f64> {
    let (workload, key, steps) = if name == "berm40" {
        ("berm40+static", "pricing_cpu_us_per_path", 1.0)
    } else {
        ("long79", "cpu_us_per_path", 16.0 / 3.0)
    };
    let figures = peer.run(workload, PEER_PATHS)?;
    Ok(1e-6
        * steps
        * figures.get(key)?
        * PEER_PATHS as f64
        * (figures.get("error")? / error).powf(PATHS_EXPONENT))
}
