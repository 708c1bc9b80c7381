//! The command line.

use std::path::{Path, PathBuf};

use anyhow::bail;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand};
use lmm_pricer::mc::{Scheme, Settings};
use lmm_pricer::{Job, Source};

use crate::{Refusal, progress};

/// Prices interest-rate trades in the LIBOR market model, each with its error.
#[derive(Debug, Parser)]
#[command(
    name = "lmm",
    version,
    after_help = "Exit status: 0 done, 2 bad input, 1 anything else."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Price every trade of a job
    Price {
        #[command(flatten)]
        run: Run,
        /// Also draw the exercise boundaries that the grid finds
        #[arg(long, value_name = "FILE.svg")]
        plot: Option<PathBuf>,
        /// Also write a row for each trade
        #[arg(long, value_name = "FILE.csv")]
        csv: Option<PathBuf>,
        /// Also write an HTML report with tables and charts
        #[arg(long, value_name = "FILE.html")]
        report: Option<PathBuf>,
        /// Print each trade's resolved dates, and price nothing
        #[arg(long, conflicts_with_all = ["plot", "csv", "report"])]
        schedule: bool,
    },
    /// Show how a job's tables and trades are read, and list all of its errors
    Check(Run),
    /// Show the job's curves: each quote's dates, discount factor, zero rate, forward and residual
    Curve {
        #[command(flatten)]
        run: Run,
        /// Also write a row for each pillar
        #[arg(long, value_name = "FILE.csv")]
        csv: Option<PathBuf>,
        /// Also draw the zero rates and the forwards
        #[arg(long, value_name = "FILE.svg")]
        plot: Option<PathBuf>,
    },
    /// Price every trade, with its deltas and vegas
    Risk(Risk),
    /// Compute each netting set's exposure profiles, CVA, DVA and funding adjustments
    Exposure {
        #[command(flatten)]
        run: Run,
        /// Add CVA's deltas and vegas by tenor bucket, and its deltas to par quotes and CDS spreads
        #[arg(long)]
        risk: bool,
        /// Also write every figure as a row
        #[arg(long, value_name = "FILE.csv")]
        csv: Option<PathBuf>,
        /// Also write an HTML report with tables and charts
        #[arg(long, value_name = "FILE.html")]
        report: Option<PathBuf>,
        /// Also draw the exposure profiles
        #[arg(long, value_name = "FILE.svg")]
        plot: Option<PathBuf>,
    },
    /// Reprice the book under stress scenarios of rates and volatilities
    Stress {
        #[command(flatten)]
        run: Run,
        /// Shock the volatility quotes, and recalibrate the model in each scenario
        #[arg(long)]
        refit: bool,
        /// Also write a row for each scenario and trade
        #[arg(long, value_name = "FILE.csv")]
        csv: Option<PathBuf>,
    },
    /// Calibrate the model to the market's volatility quotes
    Calibrate(Calibrate),
    /// Write simulated paths of the curve, and run a martingale test on them
    Simulate(Simulate),
    /// Write a job to start from
    Example {
        /// A new file [default: standard output]
        file: Option<PathBuf>,
        /// The kind of work; its tables are written beside the file
        #[arg(long, value_parser = PossibleValuesParser::new(crate::example::kinds()))]
        kind: Option<String>,
        /// List the kinds
        #[arg(long, conflicts_with_all = ["file", "kind"])]
        list: bool,
    },
    /// Print a JSON Schema of job files, so that an editor can complete their keys
    Schema,
    /// Print a script that lets a shell complete this command
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Measure the discretisation bias and run time of every scheme, or only of --scheme
    Compare {
        #[command(flatten)]
        run: Run,
        /// Also draw bias against run time
        #[arg(long, value_name = "FILE.svg")]
        plot: Option<PathBuf>,
    },
}

#[derive(Debug, Args)]
pub struct Risk {
    #[command(flatten)]
    pub run: Run,
    /// Add gamma: the second derivative for a parallel move of all forwards
    #[arg(long)]
    pub gamma: bool,
    /// Add the vega to each market quote, through the calibration
    #[arg(long)]
    pub quotes: bool,
    /// Add gamma by tenor bucket
    #[arg(long)]
    pub bucket_gamma: bool,
    /// Add theta: the change in value over one day
    #[arg(long)]
    pub theta: bool,
    /// Add the sensitivities to the correlation, skew and stochastic volatility parameters
    #[arg(long)]
    pub parameters: bool,
    /// Compute only the book's total risk, which is far quicker
    #[arg(long)]
    pub totals: bool,
    /// List every period and pillar, in place of quotes and tenor buckets
    #[arg(long)]
    pub full: bool,
    /// Also write every figure as a row
    #[arg(long, value_name = "FILE.csv")]
    pub csv: Option<PathBuf>,
    /// Also write an HTML report with tables and charts
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Also draw the delta and vega ladders
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Calibrate {
    #[command(flatten)]
    pub run: Run,
    /// Save the calibrated model, for --model
    #[arg(long, value_name = "MODEL", conflicts_with = "model")]
    pub out: Option<PathBuf>,
    /// Also reprice the quotes by simulation, to show the formula's own error
    #[arg(long, conflicts_with = "model")]
    pub simulate: bool,
    /// Also write an HTML report with tables and charts
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Also draw the calibration errors and the fitted volatility
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct Simulate {
    #[command(flatten)]
    pub run: Run,
    /// The file to write: NumPy's format if it ends in .npy, and otherwise CSV
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
    /// Also draw fan charts
    #[arg(long, value_name = "FILE.svg")]
    pub plot: Option<PathBuf>,
}

/// What every command that runs a job takes.
#[derive(Debug, Args)]
pub struct Run {
    /// The job file, in TOML or JSON
    job: PathBuf,
    /// A model from `lmm calibrate`, in place of the job's
    #[arg(long, value_name = "MODEL")]
    model: Option<PathBuf>,
    /// Print one JSON object in place of the table
    #[arg(long)]
    pub json: bool,
    /// Threads to use; the result does not depend on them [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// The number of Monte Carlo paths, in place of the job's
    #[arg(long, value_name = "N")]
    paths: Option<u64>,
    /// The random seed, in place of the job's
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The discretisation scheme, in place of the job's
    #[arg(long, value_name = "S", value_parser = scheme_parser())]
    pub scheme: Option<Scheme>,
}

fn scheme_parser() -> impl TypedValueParser<Value = Scheme> {
    PossibleValuesParser::new(Scheme::all().iter().map(ToString::to_string))
        .try_map(|name| name.parse::<Scheme>())
}

impl Run {
    /// Refuses to write a result over the job, its tables or its model.
    pub fn refuse_to_overwrite_inputs(&self, outputs: &[Option<&Path>]) -> anyhow::Result<()> {
        let existing_outputs: Vec<&Path> = outputs
            .iter()
            .flatten()
            .copied()
            .filter(|output| output.exists())
            .collect();
        if existing_outputs.is_empty() {
            return Ok(());
        }
        let inputs = self.input_paths()?;
        for output in existing_outputs {
            if output
                .canonicalize()
                .is_ok_and(|output| inputs.contains(&output))
            {
                bail!(Refusal(format!(
                    "{} is an input, and would be lost; name another file",
                    output.display()
                )));
            }
        }
        Ok(())
    }

    /// The canonical paths of the job, its model and its tables.
    fn input_paths(&self) -> anyhow::Result<Vec<PathBuf>> {
        let mut paths = vec![self.job.clone()];
        paths.extend(self.model.clone());
        // A job that comes through a pipe can be read only once, so its tables are not looked up.
        if self.job.is_file() {
            paths.extend(Source::from_path(&self.job)?.table_paths()?);
        }
        Ok(paths
            .iter()
            .filter_map(|path| path.canonicalize().ok())
            .collect())
    }

    /// Starts the threads, and opens the job and any model.
    pub fn source(&self) -> anyhow::Result<Source> {
        // Given zero, rayon starts a thread for each core.
        let threads = self.threads.map_or(0, usize::from);
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build_global()?;
        let mut source = Source::from_path(&self.job)?;
        if let Some(model) = &self.model {
            source = source.with_model_path(model)?;
        }
        Ok(source)
    }

    /// Reads the job, with the options applied.
    pub fn load(&self) -> anyhow::Result<Job> {
        let job = self.source()?.job_with_progress(progress::spinner())?;
        let settings = self.settings(job.settings());
        Ok(job.with_settings(settings))
    }

    /// The job's settings, with those of the command line in their place.
    pub fn settings(&self, job_settings: &Settings) -> Settings {
        let mut settings = job_settings.clone();
        if let Some(paths) = self.paths {
            settings = settings.with_paths(paths);
        }
        if let Some(seed) = self.seed {
            settings = settings.with_seed(seed);
        }
        if let Some(scheme) = &self.scheme {
            settings = settings.with_scheme(scheme.clone());
        }
        settings
    }
}
