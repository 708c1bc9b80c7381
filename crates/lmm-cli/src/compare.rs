//! `lmm compare`.

use std::path::Path;

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::mc::Scheme;
use lmm_pricer::{ComparisonReport, Job, TradeEstimate, TrialReport};

use crate::arguments::Run;
use crate::output::{self, BASIS_POINTS};
use crate::progress;

/// A larger book shows only each trial's worst trade; the JSON has them all.
const MOST_COLUMNS: usize = 4;

pub fn run(run: &Run, plot: Option<&Path>) -> anyhow::Result<()> {
    run.spare(&[plot])?;
    let job = run.load()?;
    let report = lmm_pricer::compare(&job, &schemes(run, &job), progress::bar())?;
    let printed = output::print(run.json, &report, &report.warnings, || text(&job, &report));
    output::save(plot, || figure(&job, &report))?;
    printed
}

/// The one on the command line; or else all, and the job's own if it has unusual settings.
fn schemes(run: &Run, job: &Job) -> Vec<Scheme> {
    let own = job
        .settings()
        .scheme()
        .filter(|scheme| scheme.to_string() != scheme.name());
    run.scheme.clone().map_or_else(
        || Scheme::all().into_iter().chain(own.cloned()).collect(),
        |only| vec![only],
    )
}

/// Each trade's amount and error, in basis points of its notional.
fn in_bp<'a>(
    job: &'a Job,
    amounts: &'a [TradeEstimate],
) -> impl Iterator<Item = (&'a str, f64, f64)> {
    amounts.iter().zip(job.trades()).map(|(amount, trade)| {
        let scale = BASIS_POINTS / trade.notional().abs().max(1e-100);
        (
            amount.id.as_str(),
            scale * amount.value,
            scale * amount.std_error,
        )
    })
}

fn worst<'a>(job: &'a Job, amounts: &'a [TradeEstimate]) -> Option<(&'a str, f64, f64)> {
    in_bp(job, amounts).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
}

fn text(job: &Job, report: &ComparisonReport) -> String {
    let all_shown = job.trades().len() <= MOST_COLUMNS;
    let cell = |(_, value, error): (&str, f64, f64)| {
        if value.abs() < 1e6 {
            format!("{value:.2} ± {error:.2}")
        } else {
            format!("{value:.1e} ± {error:.0e}")
        }
    };
    let biases = |trial: &TrialReport| match &trial.biases {
        None => vec!["overflows".to_owned()],
        Some(biases) if all_shown => in_bp(job, biases).map(cell).collect(),
        Some(biases) => {
            worst(job, biases).map_or_else(Vec::new, |worst| vec![cell(worst), worst.0.to_owned()])
        }
    };
    let trials = report.trials.iter().map(|trial| {
        let steps = match trial.equal_steps {
            Some(equal) if equal == trial.steps => equal.to_string(),
            Some(equal) => format!("{equal} ({})", trial.steps),
            None => format!("fixings ({})", trial.steps),
        };
        [
            vec![
                trial.scheme.clone(),
                trial.measure.clone(),
                steps,
                format!("{:.2}", 1e6 * trial.seconds_per_path),
            ],
            biases(trial),
        ]
        .concat()
    });
    let references = report
        .references
        .iter()
        .filter(|_| all_shown)
        .map(|reference| {
            let cells = [
                "reference price".to_owned(),
                reference.measure.clone(),
                reference.steps.to_string(),
                String::new(),
            ];
            cells
                .into_iter()
                .chain(in_bp(job, &reference.prices).map(cell))
                .collect()
        });
    let columns = if all_shown {
        job.trades().iter().map(|trade| trade.id()).collect()
    } else {
        vec!["worst bias", "on trade"]
    };
    let table = output::table(
        &[vec!["scheme", "measure", "steps", "µs/path"], columns].concat(),
        2,
        references.chain(trials),
    );
    let left_out: String = report
        .unsuitable
        .iter()
        .map(|reason| format!("\nLeft out: {reason}."))
        .collect();
    format!(
        "{table}\n\nBias in basis points of notional, against the reference on the same {} paths.{left_out}",
        report.paths
    )
}

/// The worst bias against time, with a chart for each measure.
fn figure(job: &Job, report: &ComparisonReport) -> Figure {
    Figure::new(report.references.iter().map(|reference| {
        let mut chart = Chart::new(
            format!("{} measure", reference.measure),
            Axis::logarithmic("µs a path"),
            Axis::logarithmic("worst bias plus its error, bp"),
        );
        for trials in report
            .trials
            .chunk_by(|a, b| a.scheme == b.scheme)
            .filter(|trials| trials[0].measure == reference.measure)
        {
            let point = |trial: &TrialReport| {
                worst(job, trial.biases.as_ref()?)
                    .map(|(_, bias, error)| (1e6 * trial.seconds_per_path, bias.abs() + error))
            };
            chart = chart.line(&trials[0].scheme, trials.iter().filter_map(point));
        }
        chart
    }))
}
