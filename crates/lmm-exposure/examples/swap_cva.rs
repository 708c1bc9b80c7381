//! The CVA of a five-year swap, against a counterparty whose default rate is 2% a year.

use std::ops::ControlFlow::Continue;

use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_exposure::{Credit, Exposure, NettingSet, Settings};
use lmm_products::{Side, Swap, Trade};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Model::builder(
        Tenor::regular(0.5, 5.0)?,
        Curve::flat_zero(0.04)?,
        Volatility::flat(0.2),
    )
    .build()?;
    let trades = [Trade::new("swap", Swap::new(0..10, 0.04, Side::Payer)?).with_notional(1e6)];
    let set = NettingSet::new("bank", vec![0]).with_credit(Credit::flat(0.02, 0.4)?);
    let exposure = Exposure::new(
        &model,
        &trades,
        vec![set],
        Settings::default(),
        Default::default(),
    )?;
    let cva = exposure.run(|_| Continue(()))?.sets[0].cva;
    println!("CVA {:.0} ± {:.1}", cva.mean(), cva.std_error());
    Ok(())
}
