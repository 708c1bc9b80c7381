//! A payoff of your own.

use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_products::{Cash, Observation, Product, Real, Schedule, Trade};

/// Pays the rise of each fixing over the one before.
#[derive(Debug)]
struct Ratchet;

impl Product for Ratchet {
    fn schedule(&self) -> Schedule {
        Schedule::paying(1..10)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _memory: &mut [N]) -> Cash<N> {
        let rise = now.fixing() - now.forward(now.period() - 1);
        Cash::at_end(rise.max(0.0) * now.accrual())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let trade = Trade::new("ratchet", Ratchet).with_notional(1e6);
    let model = Model::builder(
        Tenor::regular(0.5, 5.0)?,
        Curve::flat_zero(0.04)?,
        Volatility::flat(0.2),
    )
    .build()?;
    trade.resolve(&model)?;
    println!(
        "`{}` suits the model, and any engine can price it",
        trade.id()
    );
    Ok(())
}
