//! One long step of the iterative predictor-corrector.

use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_drift::{Evolution, Lanes, Measure, Scheme};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Model::builder(
        Tenor::regular(1.0, 5.0)?,
        Curve::flat_zero(0.04)?,
        Volatility::flat(0.2),
    )
    .build()?;
    let evolution = Evolution::builder(&model, &[1.0])
        .scheme(Scheme::Ipc)
        .measure(Measure::Terminal)
        .build()?;
    let mut state = evolution.start();
    evolution.advance(&mut state, &[Lanes::splat(1.0)])?;
    // The last forward has no drift in the terminal measure.
    let expected = model.forwards()[4].rate() * (0.2f64 - 0.02).exp();
    assert!((state.shifted_rates()[4][0] - expected).abs() < 1e-15);
    println!("the last forward moves to {expected:.5}");
    Ok(())
}
