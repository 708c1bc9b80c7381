//! A model, and a swaption in closed form.

use lmm_core::{Correlation, Curve, Model, OptionKind, Tenor, Volatility};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tenor = Tenor::regular(0.5, 10.0)?;
    let model = Model::builder(tenor, Curve::flat_zero(0.04)?, Volatility::flat(0.2))
        .correlation(Correlation::exponential(0.1))
        .factors(3)
        .build()?;
    let swap = model.swap(model.tenor().span(5.0, 10.0)?)?;
    let swaption = swap.approximate_swaption(swap.rate(), OptionKind::Call)?;
    assert!((swaption - 0.025).abs() < 0.001);
    println!("the 5-into-5 payer at {:.3}% is worth {:.1}bp", 100.0 * swap.rate(), 1e4 * swaption);
    Ok(())
}
