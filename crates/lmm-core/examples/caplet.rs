//! A model, and the price of one of its caplets.

use lmm_core::{
    BlackVol, Correlation, Curve, Model, OptionKind, Tenor, Underlying, Vanilla, Volatility,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let tenor = Tenor::regular(0.5, 10.0)?;
    let model = Model::builder(tenor, Curve::flat_zero(0.04)?, Volatility::flat(0.2))
        .correlation(Correlation::exponential(0.1))
        .factors(3)
        .build()?;

    // Period 10 runs from 5 years to 5.5 years.
    let forward = &model.forwards()[10];
    let option = Vanilla::new(
        OptionKind::Call,
        Underlying {
            forward: forward.rate(),
            expiry: forward.period().fixing(),
        },
    )?;
    let undiscounted = option.black(BlackVol::new(model.caplet_volatility(10))?)?;
    let caplet = forward.period().accrual() * forward.discount() * undiscounted;
    assert!((caplet - 0.00287).abs() < 1e-5);
    println!(
        "the caplet at {:.3}% is worth {:.1}bp",
        100.0 * forward.rate(),
        1e4 * caplet
    );
    Ok(())
}
