//! Two threads against one, and the time to a standard error of 0.1bp.

use std::time::Instant;

use anyhow::Result;
use lmm_pricer::{Job, price};
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::ROUNDS;
use super::controls::time_to;
use crate::markdown::{self, row};

/// A standard error of 0.1bp, on a notional of one.
const TARGET_ERROR: f64 = 1e-5;

fn seconds_to_price(job: &Job, pool: &ThreadPool) -> Result<f64> {
    let start = Instant::now();
    pool.install(|| price(job))?;
    Ok(start.elapsed().as_secs_f64())
}

pub fn table() -> Result<String> {
    let mut rows = vec![row([
        "Job",
        "Two threads against one",
        "Seconds to ±0.1bp, on one",
    ])];
    let one_thread = ThreadPoolBuilder::new().num_threads(1).build()?;
    let two_threads = ThreadPoolBuilder::new().num_threads(2).build()?;
    // The one step of long79 is biased by 50bp, so a small error bar would mean nothing.
    for (name, is_accurate) in [("cap40", true), ("long79", false), ("berm40", true)] {
        let path = crate::in_workspace(&format!("benches/peers/jobs/{name}.toml"));
        let job = Job::from_path(path)?;
        let mut best_on_one = f64::INFINITY;
        let mut best_on_two = f64::INFINITY;
        for _ in 0..ROUNDS {
            best_on_one = best_on_one.min(seconds_to_price(&job, &one_thread)?);
            best_on_two = best_on_two.min(seconds_to_price(&job, &two_threads)?);
        }
        let speed_up = format!("{:.2}", best_on_one / best_on_two);
        let seconds_to_target = if is_accurate {
            let run = one_thread.install(|| time_to(TARGET_ERROR, &job))?;
            format!("{:.1}", run.milliseconds / 1e3)
        } else {
            String::new()
        };
        rows.push(vec![name.to_owned(), speed_up, seconds_to_target]);
    }
    Ok(markdown::table(&rows))
}
