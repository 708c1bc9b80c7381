//! `cargo xtask convergence`: error against paths, for each way of drawing them.

use std::time::Instant;

use anyhow::Result;
use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::mc::{Construction, Generator, Settings, Simulation};
use lmm_pricer::products::Trade;
use lmm_pricer::{Job, model::Model};

use crate::in_workspace;
use crate::markdown::{self, row};
use crate::setups::BP;
use crate::setups::in_double_precision;

const SEEDS: u64 = 4;
const PATHS: [u64; 5] = [1 << 10, 1 << 12, 1 << 14, 1 << 16, 1 << 18];
const TRAINING_PATHS: u64 = 1 << 15;

/// A way of drawing paths.
struct Method {
    name: &'static str,
    generator: Generator,
    construction: Construction,
}

const METHODS: [Method; 4] = [
    Method {
        name: "pseudo-random",
        generator: Generator::Xoshiro,
        construction: Construction::RandomWalk,
    },
    Method {
        name: "Sobol, random walk",
        generator: Generator::Sobol,
        construction: Construction::RandomWalk,
    },
    Method {
        name: "Sobol, bridge",
        generator: Generator::Sobol,
        construction: Construction::Bridge,
    },
    Method {
        name: "Sobol, spectral",
        generator: Generator::Sobol,
        construction: Construction::Spectral,
    },
];

/// One trade of a job file.
struct Case {
    title: &'static str,
    job_file: &'static str,
    trade_index: usize,
}

const CASES: [Case; 4] = [
    Case {
        title: "20y cap, 3 factors",
        job_file: "benches/peers/jobs/cap40.toml",
        trade_index: 0,
    },
    Case {
        title: "20y Bermudan, 3 factors",
        job_file: "benches/peers/jobs/berm40.toml",
        trade_index: 0,
    },
    Case {
        title: "20y trigger swap, 79 factors",
        job_file: "examples/gbp-2000/job.toml",
        trade_index: 0,
    },
    Case {
        title: "5y into 10y swaption, 79 factors",
        job_file: "examples/gbp-2000/job.toml",
        trade_index: 2,
    },
];

pub fn run() -> Result<()> {
    let mut header = row(["Error in bp (seconds), 2^18 paths"]);
    header.extend(row(METHODS.map(|method| method.name)));
    let mut rows = vec![header];
    let mut charts = Vec::new();
    for case in CASES {
        let job = Job::from_path(in_workspace(case.job_file))?;
        let trade = &job.trades()[case.trade_index];
        let mut chart = Chart::new(
            case.title,
            Axis::logarithmic("paths"),
            Axis::logarithmic("standard error, bp"),
        );
        let mut cells = row([case.title]);
        for method in METHODS {
            let settings = in_double_precision()
                .with_generator(method.generator)
                .with_construction(method.construction)
                .with_training_paths(TRAINING_PATHS);
            let mut points = Vec::new();
            for paths in PATHS {
                let run = typical_run(job.model(), trade, &settings.clone().with_paths(paths))?;
                points.push((paths as f64, run.std_error_bp));
                // The chart has every number of paths, and the table only the largest.
                if paths == PATHS[PATHS.len() - 1] {
                    cells.push(format!("{:.3} ({:.1})", run.std_error_bp, run.seconds));
                }
            }
            chart = chart.line(method.name, points);
        }
        charts.push(chart);
        rows.push(cells);
    }
    println!("{}", markdown::table(&rows));
    Ok(Figure::new(charts).save(&in_workspace("docs/convergence.svg"))?)
}

/// The error and the time of a simulation, averaged over several seeds.
pub struct TypicalRun {
    /// The root mean square of the standard errors, in basis points.
    pub std_error_bp: f64,
    pub seconds: f64,
}

pub fn typical_run(model: &Model, trade: &Trade, settings: &Settings) -> Result<TypicalRun> {
    let book = [trade.clone().with_notional(BP)];
    let start = Instant::now();
    let mut sum_of_variances = 0.0;
    for seed in 0..SEEDS {
        let simulation = Simulation::new(model, &book, settings.clone().with_seed(seed))?;
        sum_of_variances += simulation.run()?.total.std_error().powi(2);
    }
    Ok(TypicalRun {
        std_error_bp: (sum_of_variances / SEEDS as f64).sqrt(),
        seconds: start.elapsed().as_secs_f64() / SEEDS as f64,
    })
}
