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

pub fn table() -> Result<String> {
    let (tenor, swap) = (
        Tenor::regular(0.5, 8.0)?,
        Swap::new(2..16, 0.05, Side::Payer)?,
    );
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
        let job = Job::new(flat(tenor.clone(), 0.05, volatility)?.build()?, book)?;
        let with = time_to(STD_ERROR_BP, &job)?;
        let without = time_to(
            STD_ERROR_BP,
            &job.with_settings(Settings::default().without_controls()),
        )?;
        let prices = [with.1, without.1].map(|price| format!("{price:.2}"));
        rows.push(row([factors.to_owned()]
            .into_iter()
            .chain(against(with.0, without.0))
            .chain(prices)));
    }
    Ok(markdown::table(&rows))
}

/// The milliseconds and the price of the first run, as the paths double, whose standard error meets
/// the target. Set-up, grids and training are included.
pub fn time_to(target: f64, job: &Job) -> Result<(f64, f64)> {
    let mut paths = 1 << 12;
    loop {
        let job = job
            .clone()
            .with_settings(job.settings().clone().with_paths(paths));
        let start = Instant::now();
        let total = price(&job)?.total;
        if total.std_error.is_none_or(|error| error <= target) {
            return Ok((1e3 * start.elapsed().as_secs_f64(), total.price));
        }
        paths *= 2;
    }
}
