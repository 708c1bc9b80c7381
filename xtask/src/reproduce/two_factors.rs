//! The two-factor Bermudans of both grid papers.

use anyhow::Result;
use lmm_pricer::mc::{self, Simulation};
use lmm_pricer::model::Model;
use lmm_pricer::pde::{Settings, Solver, price};
use lmm_pricer::products::{Bermudan, Side, Swap, Trade};

use super::reference::Row;
use super::report::Check;
use crate::setups::BP;

/// A payer, first callable in year 1, by the papers' hopscotch, by convolution and by simulation.
pub fn checks(
    label: &str,
    model: &Model,
    strike: f64,
    row: &Row,
    printed_simulation: &str,
    paths: u64,
) -> Result<[Check; 3]> {
    let swap = Swap::new(
        model.tenor().span(1.0, model.tenor().horizon())?,
        strike,
        Side::Payer,
    )?;
    let book = [Trade::new(label, Bermudan::new(swap)).with_notional(BP)];
    let on_grid = |name: &str, solver| {
        let found = price(
            model,
            &book[0],
            &Settings::default()
                .with_solver(solver)
                .with_tolerance(0.04 / BP),
        )?
        .price;
        anyhow::Ok(
            Check::exact(format!("{label}, {name}"), found)
                .printed(row.text("printed"))
                .against(row.number("converged")?, 0.05),
        )
    };
    let simulated = Simulation::new(model, &book, mc::Settings::default().with_paths(paths))?
        .run()?
        .total;
    let simulated = Check::simulated(format!("{label}, simulation"), simulated)
        .printed(row.text(printed_simulation));
    Ok([
        on_grid("hopscotch", Solver::Hopscotch)?,
        on_grid("convolution", Solver::Convolution)?,
        simulated.against_simulated(row.number("true")?, row.number("true_error")?, 0.003),
    ])
}
