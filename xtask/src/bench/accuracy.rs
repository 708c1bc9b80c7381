//! The time to a price of a given accuracy, set-up and training included.

use std::ops::Range;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, price};

use super::peer::Peer;
use crate::in_workspace;
use crate::markdown::{self, row};
use crate::setups::BP;

const PEER_PATHS: u64 = 1 << 15;
/// For both libraries, the paths that Sobol points need grow about as the accuracy to this power.
const PATHS_EXPONENT: f64 = 1.7;

/// A job with a tolerance, and the peer's nearest workload.
struct Case {
    name: &'static str,
    /// The price must lie in this range, in basis points.
    known_bp: Range<f64>,
    peer_workload: &'static str,
    /// The peer's figure for its microseconds a path.
    peer_time_key: &'static str,
    /// The work of an accurate path, as a multiple of the work of the path that the peer times.
    peer_work_multiple: f64,
}

const CASES: [Case; 2] = [
    Case {
        name: "berm40",
        known_bp: 1017.0..1018.0,
        peer_workload: "berm40+static",
        peer_time_key: "pricing_cpu_us_per_path",
        peer_work_multiple: 1.0,
    },
    // The harness has the trigger swap in one long step, whose bias is too large. An accurate price needs a step to
    // each of its 79 fixings, at a third of that work on average. QuantLib is spared all but 16 of those steps.
    Case {
        name: "sterling",
        known_bp: 268.0..269.7,
        peer_workload: "long79",
        peer_time_key: "cpu_us_per_path",
        peer_work_multiple: 16.0 / 3.0,
    },
];

pub fn table(peer: Option<&Peer>) -> Result<String> {
    let mut rows = vec![row([
        "Job",
        "Price, bp",
        "lmm, seconds",
        "Units",
        "QuantLib, seconds (extrapolated)",
    ])];
    for case in &CASES {
        let name = case.name;
        let path = in_workspace(&format!("benches/peers/jobs/{name}-tolerance.toml"));
        let job = Job::from_path(path)?;
        let start = Instant::now();
        let report = price(&job)?;
        let seconds = start.elapsed().as_secs_f64();
        let std_error = report.total.std_error.context("not simulated")?;
        let price_bp = BP * report.total.price;
        ensure!(
            case.known_bp.contains(&price_bp) && report.warnings.is_empty(),
            "{name}: {report:?}"
        );

        let mut cells = vec![
            name.to_owned(),
            format!("{price_bp:.2} ± {:.2}", BP * std_error),
            format!("{seconds:.1}"),
        ];
        if let Some(peer) = peer {
            cells.push(format!("{:.1}", seconds / unit_seconds(peer)?));
            cells.push(format!("{:.0}", peer_seconds(peer, case, std_error)?));
        } else {
            cells.extend([String::new(), String::new()]);
        }
        rows.push(cells);
    }
    Ok(markdown::table(&rows))
}

/// The table's unit of time: the seconds that the peer takes for the cap on this machine.
fn unit_seconds(peer: &Peer) -> Result<f64> {
    let figures = peer.run("cap40+static", PEER_PATHS)?;
    Ok(1e-6 * figures.get("cpu_us_per_path")? * PEER_PATHS as f64)
}

/// The seconds that the peer would take to reach a standard error, extrapolated from a short run.
fn peer_seconds(peer: &Peer, case: &Case, std_error: f64) -> Result<f64> {
    let figures = peer.run(case.peer_workload, PEER_PATHS)?;
    let seconds_per_path = 1e-6 * case.peer_work_multiple * figures.get(case.peer_time_key)?;
    let paths_multiple = (figures.get("error")? / std_error).powf(PATHS_EXPONENT);
    Ok(seconds_per_path * PEER_PATHS as f64 * paths_multiple)
}
