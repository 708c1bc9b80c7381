//! `cargo xtask`: the project's own measurements.

mod bench;
mod convergence;
mod coverage;
mod gaps;
mod interpolation;
mod markdown;
mod reproduce;
mod schemes;
mod setups;
mod soak;
mod tolerance;

use std::path::{Path, PathBuf};

use clap::Parser;

/// The project's own measurements.
#[derive(Debug, Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Time lmm and QuantLib on the same work, in turns, on one thread
    Bench {
        /// What to time [default: all]
        parts: Vec<bench::Part>,
        /// A folder of real markets to calibrate to; docs/calibration.md lists them
        #[arg(long, value_name = "DIR")]
        markets: Option<PathBuf>,
    },
    /// One job of `bench scale`
    #[command(hide = true)]
    ScaleCase { number: usize },
    /// Measure error against paths for each way of drawing them, and redraw the manual's plot
    Convergence,
    /// Measure the dual gap of every callable kind, in the smile fits to two real markets
    Gaps {
        /// The folder of real markets; docs/calibration.md lists them
        #[arg(long, value_name = "DIR")]
        markets: PathBuf,
    },
    /// Measure the error of trades that lie between the model's dates
    Interpolation,
    /// Recompute the papers' tables and figures, and fail if one is out of tolerance
    Reproduce(reproduce::Options),
    /// Measure the long-step schemes beyond the papers' cases, and redraw the manual's plot
    Schemes,
    /// Price generated trades by two routes and against a reference pricer, and fail if any disagree
    Soak(soak::Options),
    /// Price over a hundred jobs to a tolerance, and fail unless 95% are within it
    Tolerance {
        /// Only those with loose tolerances
        #[arg(long)]
        quick: bool,
    },
    /// Price exotic trades on 200 seeds, and fail unless 92% of the 95% intervals cover
    Coverage {
        /// For each seed
        #[arg(long, default_value_t = 1 << 17)]
        paths: u64,
    },
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Bench { parts, markets } => bench::run(&parts, markets.as_deref()),
        Task::ScaleCase { number } => bench::scale::run_case(number),
        Task::Convergence => convergence::run(),
        Task::Gaps { markets } => gaps::run(&markets),
        Task::Interpolation => interpolation::run(),
        Task::Reproduce(options) => reproduce::run(&options),
        Task::Schemes => schemes::run(),
        Task::Soak(options) => soak::run(&options),
        Task::Tolerance { quick } => tolerance::run(quick),
        Task::Coverage { paths } => coverage::run(paths),
    }
}

/// A path from the root of the workspace.
fn in_workspace(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path)
}
