//! The two-factor Bermudans of both grid papers.

use anyhow::Result;
use lmm_pricer::mc::Simulation;
use lmm_pricer::model::Model;
use lmm_pricer::pde::{Settings, Solver, price};
use lmm_pricer::products::{Bermudan, Side, Swap, Trade};

use super::reference::Row;
use super::report::Check;
use crate::setups::BP;
use crate::setups::in_double_precision;

/// Checks a payer Bermudan, first callable in year 1: by the papers' hopscotch, by convolution and by simulation.
pub fn checks(
    label: &str,
    model: &Model,
    strike: f64,
    row: &Row,
    printed_simulation_column: &str,
    paths: u64,
) -> Result<[Check; 3]> {
    let periods = model.tenor().span(1.0, model.tenor().horizon())?;
    let swap = Swap::new(periods, strike, Side::Payer)?;
    let book = [Trade::new(label, Bermudan::new(swap)).with_notional(BP)];
    let on_grid = |name: &str, solver| {
        let settings = Settings::default()
            .with_solver(solver)
            .with_tolerance(0.04 / BP);
        let grid_price = price(model, &book[0], &settings)?.price;
        let check = Check::exact(format!("{label}, {name}"), grid_price)
            .printed(row.text("printed"))
            .against(row.number("converged")?, 0.05);
        anyhow::Ok(check)
    };
    let settings = in_double_precision().with_paths(paths);
    let estimate = Simulation::new(model, &book, settings)?.run()?.total;
    let simulated = Check::simulated(format!("{label}, simulation"), estimate)
        .printed(row.text(printed_simulation_column));
    Ok([
        on_grid("hopscotch", Solver::Hopscotch)?,
        on_grid("convolution", Solver::Convolution)?,
        simulated.against_simulated(row.number("true")?, row.number("true_error")?, 0.003),
    ])
}
