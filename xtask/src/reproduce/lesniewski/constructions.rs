//! The random walk and the spectral decomposition.

use std::f64::consts::PI;

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::mc::{Generator, InverseNormal, Simulation};
use lmm_pricer::products::{Cap, Trade};
use lmm_rng::{Brownian, Construction, Factorisation, Scramble, Sobol, Source};
use ndarray::{Array2, array};

use crate::convergence::typical_run;
use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, annual, in_double_precision};

const STEPS: usize = 20;
const CONSTRUCTIONS: [(&str, Construction); 3] = [
    ("random walk", Construction::RandomWalk),
    ("bridge", Construction::Bridge),
    ("spectral", Construction::Spectral),
];

pub fn reproduce(report: &mut Report) -> Result<()> {
    let times: Vec<f64> = (1..=STEPS).map(|step| step as f64 / STEPS as f64).collect();
    let mut checks = Vec::new();
    for (name, construction) in CONSTRUCTIONS {
        let item = format!("{name}: largest gap to ρ min(s, t)");
        let gap = covariance_gap(&times, construction)?;
        checks.push(Check::exact(item, gap).printed("0").against(0.0, 2e-3));
    }
    let total_variance: f64 = (0..STEPS).map(eigenvalue).sum();
    for terms in [1, 2, 5] {
        let motion = Brownian::builder(&times)
            .construction(Construction::TruncatedSpectral { terms })
            .build()?;
        let expected_share = (0..terms).map(eigenvalue).sum::<f64>() / total_variance;
        let item = format!("variance kept by {terms} terms");
        checks.push(Check::exact(item, motion.variance_kept()).against(expected_share, 1e-12));
    }
    let remarks = "Two factors with correlation 0.6, by Cholesky's root, on 20 steps to time 1. The covariance is \
                   that of 65,536 Sobol paths.";
    report.section("Brownian paths", remarks, &checks);
    on_a_cap(report)
}

/// An eigenvalue of the covariance of a Brownian motion on equal steps, in units of one step. The largest has rank 0.
fn eigenvalue(rank: usize) -> f64 {
    let angle = (2 * rank + 1) as f64 * PI / (4 * STEPS + 2) as f64;
    0.25 / angle.sin().powi(2)
}

/// The largest gap between the sample covariance of two correlated Brownian motions and ρ min(s, t).
fn covariance_gap(times: &[f64], construction: Construction) -> Result<f64> {
    const PATHS: usize = 1 << 16;
    const FACTORS: usize = 2;
    let correlation = array![[1.0, 0.6], [0.6, 1.0]];
    let motion = Brownian::builder(times)
        .construction(construction)
        .correlated(correlation.view(), Factorisation::Cholesky)
        .build()?;
    let sobol = Sobol::new(motion.dimensions(), Scramble::Owen { seed: 0 })?;
    let source = motion.paths(sobol.normals())?;
    // Each row is a path, laid out as `[time][factor]`.
    let values = source.points().take(PATHS).flatten().collect();
    let paths = Array2::from_shape_vec((PATHS, FACTORS * STEPS), values)?;
    let sums_of_products: Array2<f64> = paths.t().dot(&paths);

    let mut largest_gap = 0f64;
    for ((i, j), sum) in sums_of_products.indexed_iter() {
        let expected = correlation[[i % FACTORS, j % FACTORS]] * times[i.min(j) / FACTORS];
        largest_gap = largest_gap.max((sum / PATHS as f64 - expected).abs());
    }
    Ok(largest_gap)
}

fn on_a_cap(report: &mut Report) -> Result<()> {
    let model = annual(0.2, 0.1)?;
    let book = [Trade::new("cap", Cap::new(1..21, 0.05)?).with_notional(BP)];
    let black = book[0].closed_form(&model).unwrap_or(f64::NAN);
    let mut chart = Chart::new(
        "A 20-year cap",
        Axis::logarithmic("paths"),
        Axis::logarithmic("standard error, bp"),
    );
    let mut checks = Vec::new();
    for (generator_name, generator) in [
        ("Twister", Generator::MersenneTwister),
        ("Sobol", Generator::Sobol),
    ] {
        for (construction_name, construction) in CONSTRUCTIONS {
            let label = format!("{generator_name}, {construction_name}");
            let settings = in_double_precision()
                .with_generator(generator)
                .with_construction(construction)
                .with_inverse_normal(InverseNormal::BeasleySpringerMoro);
            let price = Simulation::new(&model, &book, settings.clone())?
                .run()?
                .total;
            checks.push(Check::simulated(&label, price).against(black, 4.0 * price.std_error()));

            let mut points = Vec::new();
            for paths in [1 << 10, 1 << 12, 1 << 14, 1 << 16] {
                let run = typical_run(&model, &book[0], &settings.clone().with_paths(paths))?;
                points.push((paths as f64, run.std_error_bp));
            }
            chart = chart.line(label, points);
        }
    }
    let remarks = "Prices in basis points against Black's, with Beasley-Springer-Moro normals. The lecture says that the spectral method does \
                   much better than the random walk. That holds with Sobol points; with pseudo-random ones the construction makes no difference.";
    report.section("Constructions on a cap", remarks, &checks);
    report.figure("constructions", [chart])
}
