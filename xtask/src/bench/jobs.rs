//! Whole jobs. Our times include set-up; the peer's do not.

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use lmm_pricer::{Job, price};

use super::peer::Peer;
use super::{ROUNDS, against};
use crate::in_workspace;
use crate::markdown::{self, row};

/// Our job, the peer's workload and its paths, and the times that add up to one of its paths.
const WORK: [(&str, &str, u64, &[&str]); 4] = [
    ("cap40", "cap40+static", 1 << 16, &["cpu_us_per_path"]),
    ("sv40", "sv40+static", 1 << 15, &["cpu_us_per_path"]),
    ("long79", "long79", 1 << 17, &["cpu_us_per_path"]),
    (
        "berm40",
        "berm40+static",
        1 << 15,
        &["training_cpu_us_per_path", "pricing_cpu_us_per_path"],
    ),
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
    let in_bp = |(price, error): (f64, f64)| format!("{:.2} ± {:.2}", 1e4 * price, 1e4 * error);
    for (name, workload, peer_paths, time_keys) in WORK {
        let job = Job::from_path(in_workspace(&format!("benches/peers/jobs/{name}.toml")))?;
        let (mut ours, mut theirs, mut prices) =
            (f64::INFINITY, f64::INFINITY, [String::new(), String::new()]);
        for _ in 0..ROUNDS {
            let start = Instant::now();
            let report = price(&job)?;
            ours = ours.min(
                1e6 * start.elapsed().as_secs_f64()
                    / report.simulation.context("not simulated")?.paths as f64,
            );
            let our_price = (
                report.total.price,
                report.total.std_error.unwrap_or_default(),
            );
            prices[0] = in_bp(our_price);
            let Some(peer) = peer else { continue };
            let figures = peer.run(workload, peer_paths)?;
            theirs = theirs.min(
                time_keys
                    .iter()
                    .map(|key| figures.get(key))
                    .sum::<Result<f64>>()?,
            );
            let their_price = (figures.get("price")?, figures.get("error")?);
            prices[1] = in_bp(their_price);
            ensure!(
                (our_price.0 - their_price.0).abs() < 4.0 * our_price.1.hypot(their_price.1),
                "{name}: the prices differ: {prices:?}"
            );
        }
        rows.push(row([name.to_owned()]
            .into_iter()
            .chain(against(ours, theirs))
            .chain(prices)));
    }
    rows.push(greeks(peer)?);
    Ok(markdown::table(&rows))
}

/// All 41 deltas and 40 vegas of the cap, with the sum of the vegas in place of a price. QuantLib's are on log-Euler
/// steps, whose bias is 1%, and come without errors.
fn greeks(peer: Option<&Peer>) -> Result<Vec<String>> {
    let job = Job::from_path(in_workspace("benches/peers/jobs/cap40.toml"))?;
    let (mut ours, mut theirs, mut sums) = (f64::INFINITY, f64::INFINITY, [f64::NAN; 2]);
    for _ in 0..ROUNDS {
        let start = Instant::now();
        let report = lmm_pricer::risk(&job, Default::default())?;
        ours = ours.min(
            1e6 * start.elapsed().as_secs_f64()
                / report.simulation.context("not simulated")?.paths as f64,
        );
        sums[0] = report
            .total
            .greeks
            .context("no Greeks")?
            .values
            .vega
            .iter()
            .sum();
        let Some(peer) = peer else { continue };
        let figures = peer.run("greeks40+static", 1 << 15)?;
        (theirs, sums[1]) = (
            theirs.min(figures.get("vega_cpu_us_per_path")?),
            figures.get("vega_sum")?,
        );
        ensure!(
            (sums[0] / figures.get("black_vega_sum")? - 1.0).abs() < 1e-3
                && (sums[1] / sums[0] - 1.0).abs() < 0.05,
            "the vegas differ: {sums:?}"
        );
    }
    let sums = sums.map(|sum| {
        if sum.is_nan() {
            String::new()
        } else {
            format!("vega {:.0}", 1e4 * sum)
        }
    });
    Ok(row(["cap40 with Greeks".to_owned()]
        .into_iter()
        .chain(against(ours, theirs))
        .chain(sums)))
}
