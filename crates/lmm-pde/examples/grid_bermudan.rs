//! A Bermudan on the grid.

use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_pde::{Settings, price};
use lmm_products::{Bermudan, Side, Swap, Trade};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Model::builder(
        Tenor::regular(0.5, 8.0)?,
        Curve::flat_zero(0.05)?,
        Volatility::flat(0.15),
    )
    .build()?;
    let swap = Swap::new(model.tenor().span(1.0, 8.0)?, 0.0506978, Side::Payer)?;
    let valuation = price(
        &model,
        &Trade::new("8NC1", Bermudan::new(swap)),
        &Settings::default(),
    )?;
    assert!((valuation.price - 0.0272538).abs() < 1e-6 && valuation.warnings.is_empty());
    println!(
        "{:.2}bp, with a likely bias of {:.2}",
        1e4 * valuation.price,
        1e4 * valuation.likely_bias
    );
    Ok(())
}
