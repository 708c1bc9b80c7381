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

use super::against;
use super::controls::time_to;
use super::peer::Peer;
use crate::markdown::{self, row};
use crate::setups::{BP, flat, two_factors};

const TOLERANCE_BP: f64 = 0.05;
const ROUNDS: usize = 20;

pub fn tables(peer: Option<&Peer>) -> Result<String> {
    let tenor = Tenor::regular(0.5, 8.0)?;
    let book = [
        Trade::new("8NC1", Bermudan::new(Swap::new(2..16, 0.05, Side::Payer)?)).with_notional(BP),
    ];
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
        let theirs = peer.map_or(Ok(f64::INFINITY), |peer| {
            peer.run(workload, 0)?.get("cpu_seconds")
        })?;
        let (mut ours, mut found) = (f64::INFINITY, f64::NAN);
        for _ in 0..ROUNDS {
            let start = Instant::now();
            found = price(
                &model,
                &book[0],
                &Settings::default().with_tolerance(TOLERANCE_BP / BP),
            )?
            .price;
            ours = ours.min(1e3 * start.elapsed().as_secs_f64());
        }
        let error = (found
            - price(&model, &book[0], &Settings::default().with_tolerance(1e-10))?.price)
            .abs();
        ensure!(
            error <= TOLERANCE_BP,
            "the grid is {error}bp from its converged price"
        );
        beside_peer.push(row([factors.to_owned()]
            .into_iter()
            .chain(against(ours, 1e3 * theirs))
            .chain([format!("{error:.4}")])));
        let regression = Job::new(model, book.to_vec())?
            .with_settings(mc::Settings::default().without_controls());
        for target in [1.0, TOLERANCE_BP] {
            let cells = against(ours, time_to(target, &regression)?.0);
            beside_simulation.push(row([factors.to_owned(), target.to_string()]
                .into_iter()
                .chain(cells)));
        }
    }
    Ok(format!(
        "{}\n{}",
        markdown::table(&beside_peer),
        markdown::table(&beside_simulation)
    ))
}
