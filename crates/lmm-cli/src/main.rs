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
use crate::output::Files;

/// The exit status for a job or arguments that are refused.
const BAD_INPUT: u8 = 2;

/// Arguments that cannot be carried out.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Refusal(String);

fn main() -> ExitCode {
    signals::clean_up_on_interrupt();
    let Err(error) = run_command(Arguments::parse().command) else {
        return ExitCode::SUCCESS;
    };
    // A reader such as `head` that has seen enough is no failure.
    if is_broken_pipe(&error) {
        return ExitCode::SUCCESS;
    }
    let message = output::printable(&format!("{error:#}"));
    let _ = writeln!(io::stderr(), "error: {message}");
    if is_bad_input(&error) {
        ExitCode::from(BAD_INPUT)
    } else {
        ExitCode::FAILURE
    }
}

/// Runs one command. A command that fails to print still writes its files, and returns the printing error afterwards.
fn run_command(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Price {
            run,
            schedule: true,
            ..
        } => schedule::print(&run.load()?, run.json),
        Command::Price {
            run,
            plot,
            csv,
            report,
            ..
        } => {
            let files = Files {
                plot: plot.as_deref(),
                csv: csv.as_deref(),
                report: report.as_deref(),
            };
            price::run(&run, files)
        }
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
        } => {
            let files = Files {
                plot: plot.as_deref(),
                csv: csv.as_deref(),
                report: report.as_deref(),
            };
            exposure::run(&run, risk, files)
        }
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Example { list: true, .. } => example::list(),
        Command::Example { file, kind, .. } => example::run(file.as_deref(), kind.as_deref()),
        Command::Schema => output::print(true, &schema::schema(), &[], String::new),
        Command::Completions { shell } => print_completions(shell),
        Command::Calibrate(arguments) => calibrate::run(&arguments),
        Command::Compare { run, plot } => compare::run(&run, plot.as_deref()),
    }
}

fn print_completions(shell: clap_complete::Shell) -> anyhow::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "lmm", &mut script);
    io::stdout().write_all(&script)?;
    Ok(())
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

fn is_bad_input(error: &anyhow::Error) -> bool {
    error.is::<Refusal>()
        || error.is::<lmm_pricer::JobError>()
        || error
            .downcast_ref()
            .is_some_and(lmm_pricer::Error::is_bad_input)
}
