//! Likelihood ratios beside the smoothed adjoint, on the Gaussian long step that the paper's introduction proposes.

use anyhow::Result;
use lmm_pricer::mc::{Scheme, Simulation};
use lmm_pricer::model::{Input, Ladder};
use lmm_pricer::products::{Cap, DigitalCap, Side, Swap, Trade, TriggerSwap};

use crate::reproduce::report::{Check, Report};
use crate::setups::{annual, long_steps};

pub fn section(report: &mut Report) -> Result<()> {
    let model = annual(0.15, 0.1)?;
    let ladder = Ladder::new(vec![Input::Parallel, Input::Volatility(5)]);
    let trigger = TriggerSwap::new(Swap::new(1..10, 0.05, Side::Payer)?, 0.07)?;
    let book = [
        Trade::new("digital cap", DigitalCap::new(Cap::new(1..10, 0.06)?)),
        Trade::new("trigger swap", trigger).with_notional(100.0),
    ];
    let settings = long_steps(&Scheme::LogEuler, 1, 1 << 17);
    let smoothed = Simulation::new(&model, &book, settings.clone())?.risk(&ladder)?;
    let ratio_settings = settings.with_likelihood_ratio_greeks();
    let by_ratios = Simulation::new(&model, &book, ratio_settings)?.risk(&ladder)?;
    let mut checks = Vec::new();
    for (trade_index, trade) in book.iter().enumerate() {
        for (greek_index, greek) in ["parallel delta", "5Y vega"].into_iter().enumerate() {
            let label = format!("{}, {greek}", trade.id());
            let adjoint = smoothed.trades[trade_index].values[greek_index];
            let ratio = by_ratios.trades[trade_index].values[greek_index];
            checks.push(Check::simulated(
                format!("{label}, smoothed adjoint"),
                adjoint,
            ));
            let check = Check::simulated(format!("{label}, likelihood ratio"), ratio);
            checks.push(check.against_simulated(adjoint.mean(), adjoint.std_error(), 0.0));
        }
    }
    report.section(
        "Likelihood ratios",
        "One log-Euler step, on 131,072 paths. Each ratio is tested against the adjoint above it.",
        &checks,
    );
    Ok(())
}
