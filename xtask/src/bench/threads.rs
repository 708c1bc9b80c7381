//! Two threads against one, and the time to a standard error of 0.1bp.

use std::time::Instant;

use anyhow::Result;
use lmm_pricer::{Job, price};
use rayon::ThreadPoolBuilder;

use super::ROUNDS;
use super::controls::time_to;
use crate::markdown::{self, row};

pub fn table() -> Result<String> {
    let mut rows = vec![row([
        "Job",
        "Two threads against one",
        "Seconds to ±0.1bp, on one",
    ])];
    let pools = [
        ThreadPoolBuilder::new().num_threads(1).build()?,
        ThreadPoolBuilder::new().num_threads(2).build()?,
    ];
    // The one step of long79 is biased by 50bp, so a small error bar would mean nothing.
    for (name, is_accurate) in [("cap40", true), ("long79", false), ("berm40", true)] {
        let job = Job::from_path(crate::in_workspace(&format!(
            "benches/peers/jobs/{name}.toml"
        )))?;
        let mut best = [f64::INFINITY; 2];
        for _ in 0..ROUNDS {
            for (pool, best) in pools.iter().zip(&mut best) {
                let start = Instant::now();
                pool.install(|| price(&job))?;
                *best = best.min(start.elapsed().as_secs_f64());
            }
        }
        let accurate = is_accurate
            .then(|| pools[0].install(|| time_to(1e-5, &job)))
            .transpose()?;
        rows.push(row([
            name.to_owned(),
            format!("{:.2}", best[0] / best[1]),
            accurate.map_or_else(String::new, |(milliseconds, _)| {
                format!("{:.1}", milliseconds / 1e3)
            }),
        ]));
    }
    Ok(markdown::table(&rows))
}
