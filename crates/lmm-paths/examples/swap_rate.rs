//! The value of a five-year swap rate that is paid in two years, beside its forward.

use lmm_core::{Curve, Model, Tenor, Volatility};
use lmm_paths::{PathDate, Paths, Reach, Settings, Timeline};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = Model::builder(
        Tenor::regular(1.0, 7.0)?,
        Curve::flat_zero(0.04)?,
        Volatility::flat(0.2),
    )
    .build()?;
    let date = PathDate::at(model.tenor(), 2.0);
    let observed = Timeline::new([(date, Reach::to(7))]);
    let paths = Paths::new(&model, &observed, &Settings::default())?;
    let index = paths
        .evolver
        .timeline()
        .index(date)
        .ok_or("the date is missing")?;

    let seed = 0;
    let batches = 256;
    let mut sum = 0.0;
    paths.for_each_batch(seed, batches, |path, weight| {
        let curve = path.curve(index);
        sum += curve
            .swap_rate(2..7)
            .map_or(f64::NAN, |rate| (rate * *curve.deflator * weight).sum());
    })?;
    let mean = sum / (batches * lmm_paths::LANES) as f64 / model.discount(2.0);
    let forward = model.par_rate(2..7)?;
    println!(
        "{:.4}%, against a forward of {:.4}%",
        100.0 * mean,
        100.0 * forward
    );
    assert!(mean > forward);
    Ok(())
}
