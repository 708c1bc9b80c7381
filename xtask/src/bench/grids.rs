//! The 8-year Bermudan, first callable in year 1, to 0.05bp.
//!
//! Our time covers the tables and every grid of the search for that tolerance. The peer's covers one
//! solution on the coarsest grid that is good enough, found beforehand.

use std::time::Instant;

use anyhow::{Result, ensure};
use lmm_pricer::model::{Tenor, Volatility};
use lmm_pricer::pde::{Settings, price};
use lmm_pricer::products::{Bermudan, Side, Swap, Trade};
use lmm_pricer::{Job, mc};

use super::controls::time_to;
use super::peer::Peer;
use super::{BestTimes, against};
use crate::markdown::{self, row};
use crate::setups::{BP, flat, two_factors};

const TOLERANCE_BP: f64 = 0.05;
/// The price to this tolerance stands for the converged one.
const CONVERGED_TOLERANCE: f64 = 1e-10;
const ROUNDS: usize = 20;

pub fn tables(peer: Option<&Peer>) -> Result<String> {
    let tenor = Tenor::regular(0.5, 8.0)?;
    let swap = Swap::new(2..16, 0.05, Side::Payer)?;
    let bermudan = Trade::new("8NC1", Bermudan::new(swap)).with_notional(BP);
    let mut beside_peer = vec![row([
        "Factors",
        "lmm, ms",
        "QuantLib",
        "Ratio",
        "lmm's error, bp",
    ])];
    let mut beside_simulation = vec![row([
        "Factors",
        "Standard error, bp",
        "Grid, ms",
        "Simulation",
        "Ratio",
    ])];
    for (factors, volatility, workload) in [
        ("1", Volatility::flat(0.2), "grid"),
        ("2", two_factors(&tenor, 0.2), "grid-g2"),
    ] {
        let model = flat(tenor.clone(), 0.05, volatility)?.build()?;
        let grid_price = |tolerance| {
            let settings = Settings::default().with_tolerance(tolerance);
            anyhow::Ok(price(&model, &bermudan, &settings)?.price)
        };
        let mut milliseconds = BestTimes::NONE;
        if let Some(peer) = peer {
            milliseconds.record_theirs(1e3 * peer.run(workload, 0)?.get("cpu_seconds")?);
        }
        let mut timed_price = f64::NAN;
        for _ in 0..ROUNDS {
            let start = Instant::now();
            timed_price = grid_price(TOLERANCE_BP / BP)?;
            milliseconds.record_ours(1e3 * start.elapsed().as_secs_f64());
        }
        let error = (timed_price - grid_price(CONVERGED_TOLERANCE)?).abs();
        ensure!(
            error <= TOLERANCE_BP,
            "the grid is {error}bp from its converged price"
        );
        let mut cells = milliseconds.row(factors);
        cells.push(format!("{error:.4}"));
        beside_peer.push(cells);

        let regression_job = Job::new(model, vec![bermudan.clone()])?
            .with_settings(mc::Settings::default().without_controls());
        for target_error in [1.0, TOLERANCE_BP] {
            let simulation = time_to(target_error, &regression_job)?;
            let mut cells = vec![factors.to_owned(), target_error.to_string()];
            cells.extend(against(milliseconds.ours, simulation.milliseconds));
            beside_simulation.push(cells);
        }
    }
    Ok(format!(
        "{}\n{}",
        markdown::table(&beside_peer),
        markdown::table(&beside_simulation)
    ))
}
