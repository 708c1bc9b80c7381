//! The `lmm` command.

mod arguments;
mod calibrate;
mod check;
mod compare;
mod curve;
mod example;
mod exposure;
mod output;
mod price;
mod progress;
mod risk;
mod schedule;
mod signals;
mod simulate;
mod smiles;
mod stress;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::arguments::{Arguments, Command};

const BAD_INPUT: u8 = 2;

/// Arguments that cannot be carried out.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Refusal(String);

fn main() -> ExitCode {
    signals::clean_up_on_interrupt();
    let outcome = match Arguments::parse().command {
        Command::Price { run, schedule: true, .. } => {
            run.load().and_then(|job| schedule::print(&job, run.json))
        }
        Command::Price { run, plot, csv, .. } => price::run(&run, plot.as_deref(), csv.as_deref()),
        Command::Check(run) => check::run(&run),
        Command::Curve { run, csv, plot } => curve::run(&run, plot.as_deref(), csv.as_deref()),
        Command::Risk(arguments) => risk::run(&arguments),
        Command::Stress { run, refit, csv } => stress::run(&run, refit, csv.as_deref()),
        Command::Exposure { run, risk, csv, plot } => {
            exposure::run(&run, risk, csv.as_deref(), plot.as_deref())
        }
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Example { file } => example::run(file.as_deref()),
        Command::Calibrate(arguments) => calibrate::run(&arguments),
        Command::Compare { run, plot } => compare::run(&run, plot.as_deref()),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    // A reader such as `head` that has seen enough is no failure.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    let _ = writeln!(io::stderr(), "error: {}", output::printable(&format!("{error:#}")));
    let bad_input = error.is::<Refusal>()
        || error.is::<lmm_pricer::JobError>()
        || error.downcast_ref().is_some_and(lmm_pricer::Error::is_bad_input);
    if bad_input { ExitCode::from(BAD_INPUT) } else { ExitCode::FAILURE }
}
