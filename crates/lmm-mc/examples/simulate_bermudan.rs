//! A Bermudan by simulation.

use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_mc::{Settings, Simulation};
use lmm_products::{Bermudan, Side, Swap, Trade};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Model::builder(
        Tenor::regular(0.5, 4.0)?,
        Curve::flat_zero(0.05)?,
        Volatility::flat(0.15),
    )
    .build()?;
    let swap = Swap::new(model.tenor().span(1.0, 4.0)?, 0.0506978, Side::Payer)?;
    let book = [Trade::new("4NC1", Bermudan::new(swap))];
    let valuation =
        Simulation::new(&model, &book, Settings::default().with_paths(65_536))?.run()?;
    let price = valuation.prices[0];
    assert!((price.mean() - 0.0101847).abs() < 4.0 * price.std_error() + 1e-5);
    println!(
        "{:.2} ± {:.2}bp",
        1e4 * price.mean(),
        1e4 * price.std_error()
    );
    Ok(())
}
