//! The time that the 8-year Bermudan takes to a standard error of 0.05bp in the true model, with the
//! grid as its control and without.

use std::time::Instant;

use anyhow::Result;
use lmm_pricer::mc::Settings;
use lmm_pricer::model::{Tenor, Volatility};
use lmm_pricer::products::{Bermudan, Side, Swap, Trade};
use lmm_pricer::{Job, price};

use super::against;
use crate::markdown::{self, row};
use crate::setups::{BP, flat, two_factors};

const STD_ERROR_BP: f64 = 0.05;
/// The search for enough paths starts here.
const FEWEST_PATHS: u64 = 1 << 12;

pub fn table() -> Result<String> {
    let tenor = Tenor::regular(0.5, 8.0)?;
    let swap = Swap::new(2..16, 0.05, Side::Payer)?;
    let mut rows = vec![row([
        "Factors",
        "With controls, ms",
        "Without",
        "Ratio",
        "With, bp",
        "Without, bp",
    ])];
    for (factors, volatility) in [
        ("1", Volatility::flat(0.15)),
        ("2", two_factors(&tenor, 0.15)),
    ] {
        let book = vec![Trade::new("8NC1", Bermudan::new(swap.clone())).with_notional(BP)];
        let model = flat(tenor.clone(), 0.05, volatility)?.build()?;
        let job = Job::new(model, book)?;
        let controlled = time_to(STD_ERROR_BP, &job)?;
        let plain_job = job.with_settings(Settings::default().without_controls());
        let plain = time_to(STD_ERROR_BP, &plain_job)?;

        let mut cells = row([factors]);
        cells.extend(against(controlled.milliseconds, plain.milliseconds));
        cells.push(format!("{:.2}", controlled.price));
        cells.push(format!("{:.2}", plain.price));
        rows.push(cells);
    }
    Ok(markdown::table(&rows))
}

pub struct TimedPrice {
    pub milliseconds: f64,
    pub price: f64,
}

/// The first run, as the paths double, whose standard error meets the target. Its time includes set-up, grids and
/// training.
pub fn time_to(target_error: f64, job: &Job) -> Result<TimedPrice> {
    let mut paths = FEWEST_PATHS;
    loop {
        let settings = job.settings().clone().with_paths(paths);
        let job = job.clone().with_settings(settings);
        let start = Instant::now();
        let total = price(&job)?.total;
        if total.std_error.is_none_or(|error| error <= target_error) {
            return Ok(TimedPrice {
                milliseconds: 1e3 * start.elapsed().as_secs_f64(),
                price: total.price,
            });
        }
        paths *= 2;
    }
}
