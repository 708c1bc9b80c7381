//! Each scheme's time for a path, the normals given.

use criterion::{Criterion, Throughput};
use lmm_core::{Correlation, Curve, Model, Tenor, Volatility};
use lmm_drift::{Evolution, LANES, Lanes, Scheme};

type Outcome = Result<(), Box<dyn std::error::Error>>;

fn time_schemes(
    criterion: &mut Criterion,
    name: &str,
    tenor: Tenor,
    factors: usize,
    times: &[f64],
) -> Outcome {
    let builder = Model::builder(tenor, Curve::flat_zero(0.05)?, Volatility::flat(0.2));
    let model = builder
        .correlation(Correlation::exponential(0.1))
        .factors(factors)
        .build()?;
    // The normals are fixed numbers of about the right size, so that drawing them is not timed.
    let normals: Vec<Lanes> = (0..factors + times.len())
        .map(|row| Lanes::from_fn(|lane| 1.4 * ((row * row + 5 * lane * row) as f64).sin()))
        .collect();
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(LANES as u64));
    for scheme in Scheme::all() {
        let evolution = Evolution::builder(&model, times)
            .scheme(scheme.clone())
            .build()?;
        let mut state = evolution.start();
        group.bench_function(scheme.name(), |bencher| {
            bencher.iter(|| {
                evolution.restart(&mut state);
                (0..times.len())
                    .try_for_each(|step| evolution.advance(&mut state, &normals[step..]))
            });
        });
    }
    Ok(())
}

fn main() -> Outcome {
    let criterion = &mut Criterion::default().configure_from_args();
    let fixings: Vec<f64> = (1..=40).map(|step| 0.5 * f64::from(step)).collect();
    time_schemes(
        criterion,
        "40 rates, 3 factors, 40 steps",
        Tenor::regular(0.5, 20.5)?,
        3,
        &fixings,
    )?;
    time_schemes(
        criterion,
        "79 rates, one long step",
        Tenor::regular(0.25, 20.0)?,
        79,
        &[19.75],
    )
}
