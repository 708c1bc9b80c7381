//! The random walk and the spectral decomposition.

use std::f64::consts::PI;

use anyhow::Result;
use lmm_plot::{Axis, Chart};
use lmm_pricer::mc::{Generator, InverseNormal, Settings, Simulation};
use lmm_pricer::products::{Cap, Trade};
use lmm_rng::{Brownian, Construction, Factorisation, Scramble, Sobol, Source};
use ndarray::{Array2, array};

use crate::convergence::error;
use crate::reproduce::report::{Check, Report};
use crate::setups::{BP, annual};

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
        checks.push(
            Check::exact(
                format!("{name}: largest gap to ρ min(s, t)"),
                covariance_gap(&times, construction)?,
            )
            .printed("0")
            .against(0.0, 2e-3),
        );
    }
    for terms in [1, 2, 5] {
        // On equal steps the eigenvalues are known in closed form.
        let eigenvalue = |k: usize| {
            0.25 / ((2 * k + 1) as f64 * PI / (4 * STEPS + 2) as f64)
                .sin()
                .powi(2)
        };
        let kept = Brownian::builder(&times)
            .construction(Construction::TruncatedSpectral { terms })
            .build()?
            .variance_kept();
        checks.push(
            Check::exact(format!("variance kept by {terms} terms"), kept).against(
                (0..terms).map(eigenvalue).sum::<f64>() / (0..STEPS).map(eigenvalue).sum::<f64>(),
                1e-12,
            ),
        );
    }
    report.section("Brownian paths", "Two factors with correlation 0.6, by Cholesky's root, on 20 steps to time 1. The covariance is that of 65,536 Sobol paths.", &checks);
    on_a_cap(report)
}

fn covariance_gap(times: &[f64], construction: Construction) -> Result<f64> {
    const PATHS: usize = 1 << 16;
    let rho = array![[1.0, 0.6], [0.6, 1.0]];
    let motion = Brownian::builder(times)
        .construction(construction)
        .correlated(rho.view(), Factorisation::Cholesky)
        .build()?;
    let paths =
        motion.paths(Sobol::new(motion.dimensions(), Scramble::Owen { seed: 0 })?.normals())?;
    let paths = Array2::from_shape_vec(
        (PATHS, 2 * STEPS),
        paths.points().take(PATHS).flatten().collect(),
    )?;
    let gap = |((a, b), sum): ((usize, usize), &f64)| {
        (sum / PATHS as f64 - rho[[a % 2, b % 2]] * times[a.min(b) / 2]).abs()
    };
    Ok(paths
        .t()
        .dot(&paths)
        .indexed_iter()
        .map(gap)
        .fold(0.0, f64::max))
}

fn on_a_cap(report: &mut Report) -> Result<()> {
    let (model, book) = (
        annual(0.2, 0.1)?,
        [Trade::new("cap", Cap::new(1..21, 0.05)?).with_notional(BP)],
    );
    let black = book[0].closed_form(&model).unwrap_or(f64::NAN);
    let (mut chart, mut checks) = (
        Chart::new(
            "A 20-year cap",
            Axis::logarithmic("paths"),
            Axis::logarithmic("standard error, bp"),
        ),
        Vec::new(),
    );
    for (source, generator) in [
        ("Twister", Generator::MersenneTwister),
        ("Sobol", Generator::Sobol),
    ] {
        for (name, construction) in CONSTRUCTIONS {
            let settings = Settings::default()
                .with_generator(generator)
                .with_construction(construction)
                .with_inverse_normal(InverseNormal::BeasleySpringerMoro);
            let price = Simulation::new(&model, &book, settings.clone())?
                .run()?
                .total;
            checks.push(
                Check::simulated(format!("{source}, {name}"), price)
                    .against(black, 4.0 * price.std_error()),
            );
            let errors = [1 << 10, 1 << 12, 1 << 14, 1 << 16].map(|paths| {
                Ok((
                    paths as f64,
                    error(&model, &book[0], &settings.clone().with_paths(paths))?.0,
                ))
            });
            chart = chart.line(
                format!("{source}, {name}"),
                errors.into_iter().collect::<Result<Vec<_>>>()?,
            );
        }
    }
    let remarks = "Prices in basis points against Black's, with Beasley-Springer-Moro normals. The lecture says that the spectral method does \
                   much better than the random walk. That holds with Sobol points; with pseudo-random ones the construction makes no difference.";
    report.section("Constructions on a cap", remarks, &checks);
    report.figure("constructions", [chart])
}
