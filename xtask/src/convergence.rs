//! `cargo xtask convergence`: error against paths, for each way of drawing them.

use std::time::Instant;

use anyhow::Result;
use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::mc::{Construction, Generator, Settings, Simulation};
use lmm_pricer::products::Trade;
use lmm_pricer::{Job, model::Model};

use crate::in_workspace;
use crate::markdown::{self, row};

const SEEDS: u64 = 4;
const PATHS: [u64; 5] = [1 << 10, 1 << 12, 1 << 14, 1 << 16, 1 << 18];

pub const METHODS: [(&str, Generator, Construction); 4] = [
    (
        "pseudo-random",
        Generator::Xoshiro,
        Construction::RandomWalk,
    ),
    (
        "Sobol, random walk",
        Generator::Sobol,
        Construction::RandomWalk,
    ),
    ("Sobol, bridge", Generator::Sobol, Construction::Bridge),
    ("Sobol, spectral", Generator::Sobol, Construction::Spectral),
];

/// A title, a job, and the place of the trade in it.
const CASES: [(&str, &str, usize); 4] = [
    ("20y cap, 3 factors", "benches/peers/jobs/cap40.toml", 0),
    (
        "20y Bermudan, 3 factors",
        "benches/peers/jobs/berm40.toml",
        0,
    ),
    (
        "20y trigger swap, 79 factors",
        "examples/gbp-2000/job.toml",
        0,
    ),
    (
        "5y into 10y swaption, 79 factors",
        "examples/gbp-2000/job.toml",
        2,
    ),
];

pub fn run() -> Result<()> {
    let mut rows = vec![row(["Error in bp (seconds), 2^18 paths"]
        .into_iter()
        .chain(METHODS.map(|method| method.0)))];
    let mut charts = Vec::new();
    for (title, path, place) in CASES {
        let job = Job::from_path(in_workspace(path))?;
        let mut chart = Chart::new(
            title,
            Axis::logarithmic("paths"),
            Axis::logarithmic("standard error, bp"),
        );
        let mut cells = row([title]);
        for (name, generator, construction) in METHODS {
            let settings = Settings::default()
                .with_generator(generator)
                .with_construction(construction)
                .with_training_paths(1 << 15);
            let results = PATHS.iter().map(|&paths| {
                error(
                    job.model(),
                    &job.trades()[place],
                    &settings.clone().with_paths(paths),
                )
            });
            let results = results.collect::<Result<Vec<_>>>()?;
            cells.extend(
                results
                    .last()
                    .map(|(error, seconds)| format!("{error:.3} ({seconds:.1})")),
            );
            chart = chart.line(
                name,
                PATHS
                    .iter()
                    .zip(results)
                    .map(|(&paths, (error, _))| (paths as f64, error)),
            );
        }
        charts.push(chart);
        rows.push(cells);
    }
    println!("{}", markdown::table(&rows));
    Ok(Figure::new(charts).save(&in_workspace("docs/convergence.svg"))?)
}

/// The root mean square of the standard error over the seeds, in basis points, and the seconds of a run.
pub fn error(model: &Model, trade: &Trade, settings: &Settings) -> Result<(f64, f64)> {
    let (book, start, mut squares) = ([trade.clone().with_notional(1e4)], Instant::now(), 0.0);
    for seed in 0..SEEDS {
        squares += Simulation::new(model, &book, settings.clone().with_seed(seed))?
            .run()?
            .total
            .std_error()
            .powi(2);
    }
    Ok((
        (squares / SEEDS as f64).sqrt(),
        start.elapsed().as_secs_f64() / SEEDS as f64,
    ))
}
