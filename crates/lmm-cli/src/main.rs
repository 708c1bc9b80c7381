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
mod report;
mod risk;
mod schedule;
mod schema;
mod signals;
mod simulate;
mod smiles;
mod stress;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use crate::arguments::{Arguments, Command};

const BAD_INPUT: u8 = 2;

/// Arguments that cannot be carried out.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Refusal(String);

fn main() -> ExitCode {
    signals::clean_up_on_interrupt();
    let outcome = match Arguments::parse().command {
        Command::Price {
            run,
            schedule: true,
            ..
        } => run.load().and_then(|job| schedule::print(&job, run.json)),
        Command::Price {
            run,
            plot,
            csv,
            report,
            ..
        } => price::run(&run, [&plot, &csv, &report].map(Option::as_deref)),
        Command::Check(run) => check::run(&run),
        Command::Curve { run, csv, plot } => curve::run(&run, plot.as_deref(), csv.as_deref()),
        Command::Risk(arguments) => risk::run(&arguments),
        Command::Stress { run, refit, csv } => stress::run(&run, refit, csv.as_deref()),
        Command::Exposure {
            run,
            risk,
            csv,
            plot,
            report,
        } => exposure::run(&run, risk, [&plot, &csv, &report].map(Option::as_deref)),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Example { list: true, .. } => example::list(),
        Command::Example { file, kind, .. } => example::run(file.as_deref(), kind.as_deref()),
        Command::Schema => output::print(true, &schema::schema(), &[], String::new),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "lmm", &mut script);
            io::stdout().write_all(&script).map_err(Into::into)
        }
        Command::Calibrate(arguments) => calibrate::run(&arguments),
        Command::Compare { run, plot } => compare::run(&run, plot.as_deref()),
    };
    let Err(error) = outcome else {
        return ExitCode::SUCCESS;
    };
    // A reader such as `head` that has seen enough is no failure.
    if error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
    {
        return ExitCode::SUCCESS;
    }
    let _ = writeln!(
        io::stderr(),
        "error: {}",
        output::printable(&format!("{error:#}"))
    );
    let bad_input = error.is::<Refusal>()
        || error.is::<lmm_pricer::JobError>()
        || error
            .downcast_ref()
            .is_some_and(lmm_pricer::Error::is_bad_input);
    if bad_input {
        ExitCode::from(BAD_INPUT)
    } else {
        ExitCode::FAILURE
    }
}
