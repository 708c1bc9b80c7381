//! Likelihood ratios beside the smoothed adjoint, on the Gaussian long step that the paper's introduction proposes.

use anyhow::Result;
use lmm_pricer::mc::{Scheme, Simulation};
use lmm_pricer::model::{Input, Ladder};
use lmm_pricer::products::{Cap, DigitalCap, Side, Swap, Trade, TriggerSwap};

use crate::reproduce::report::{Check, Report};
use crate::setups::{annual, long_steps};

pub fn section(report: &mut Report) -> Result<()> {
    let (model, ladder) = (
        annual(0.15, 0.1)?,
        Ladder::new(vec![Input::Parallel, Input::Volatility(5)]),
    );
    let trigger = TriggerSwap::new(Swap::new(1..10, 0.05, Side::Payer)?, 0.07)?;
    let book = [
        Trade::new("digital cap", DigitalCap::new(Cap::new(1..10, 0.06)?)),
        Trade::new("trigger swap", trigger).with_notional(100.0),
    ];
    let settings = long_steps(&Scheme::LogEuler, 1, 1 << 17);
    let [smoothed, ratios] = [settings.clone(), settings.with_likelihood_ratio_greeks()]
        .map(|own| Simulation::new(&model, &book, own)?.risk(&ladder));
    let mut checks = Vec::new();
    for ((trade, smoothed), ratios) in book.iter().zip(smoothed?.trades).zip(ratios?.trades) {
        for ((greek, smoothed), ratio) in ["parallel delta", "5Y vega"]
            .into_iter()
            .zip(smoothed.values)
            .zip(ratios.values)
        {
            checks.push(Check::simulated(
                format!("{}, {greek}, smoothed adjoint", trade.id()),
                smoothed,
            ));
            let check =
                Check::simulated(format!("{}, {greek}, likelihood ratio", trade.id()), ratio);
            checks.push(check.against_simulated(smoothed.mean(), smoothed.std_error(), 0.0));
        }
    }
    report.section(
        "Likelihood ratios",
        "One log-Euler step, on 131,072 paths. Each ratio is tested against the adjoint above it.",
        &checks,
    );
    Ok(())
}
