//! `lmm compare`.

use std::path::Path;

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::mc::Scheme;
use lmm_pricer::{ComparisonReport, Job, ReferenceReport, TradeEstimate, TrialReport};

use crate::arguments::Run;
use crate::output::{self, BASIS_POINTS};
use crate::progress;

/// A larger book shows only each trial's worst trade; the JSON has them all.
const MOST_TRADES: usize = 4;
/// A floor on a notional, so that a trade without one divides no amount by zero.
const LEAST_NOTIONAL: f64 = 1e-100;
/// An amount of this many basis points is written with an exponent.
const HUGE_AMOUNT: f64 = 1e6;
const MICROSECONDS_PER_SECOND: f64 = 1e6;

pub fn run(run: &Run, plot: Option<&Path>) -> anyhow::Result<()> {
    run.refuse_to_overwrite_inputs(&[plot])?;
    let job = run.load()?;
    let report = lmm_pricer::compare(&job, &schemes(run, &job), progress::bar())?;
    let printed = output::print(run.json, &report, &report.warnings, || text(&job, &report));
    output::save_plot(plot, || figure(&job, &report))?;
    printed
}

/// The scheme on the command line. Without one, every scheme, and also the job's if that has unusual settings.
fn schemes(run: &Run, job: &Job) -> Vec<Scheme> {
    if let Some(scheme) = &run.scheme {
        return vec![scheme.clone()];
    }
    let mut schemes = Vec::from_iter(Scheme::all());
    if let Some(scheme) = job.settings().scheme()
        && scheme.to_string() != scheme.name()
    {
        schemes.push(scheme.clone());
    }
    schemes
}

/// A price or a bias, in basis points of its trade's notional.
struct AmountInBp<'a> {
    trade: &'a str,
    value: f64,
    std_error: f64,
}

impl AmountInBp<'_> {
    fn cell(&self) -> String {
        if self.value.abs() < HUGE_AMOUNT {
            format!("{:.2} ± {:.2}", self.value, self.std_error)
        } else {
            format!("{:.1e} ± {:.0e}", self.value, self.std_error)
        }
    }
}

fn in_bp<'a>(job: &'a Job, amounts: &'a [TradeEstimate]) -> impl Iterator<Item = AmountInBp<'a>> {
    amounts.iter().zip(job.trades()).map(|(amount, trade)| {
        let scale = BASIS_POINTS / trade.notional().abs().max(LEAST_NOTIONAL);
        AmountInBp {
            trade: &amount.id,
            value: scale * amount.value,
            std_error: scale * amount.std_error,
        }
    })
}

fn worst_bias<'a>(job: &'a Job, biases: &'a [TradeEstimate]) -> Option<AmountInBp<'a>> {
    in_bp(job, biases).max_by(|a, b| a.value.abs().total_cmp(&b.value.abs()))
}

fn shows_every_trade(job: &Job) -> bool {
    job.trades().len() <= MOST_TRADES
}

fn text(job: &Job, report: &ComparisonReport) -> String {
    let mut header = vec!["scheme", "measure", "steps", "µs/path"];
    let mut rows = Vec::new();
    if shows_every_trade(job) {
        header.extend(job.trades().iter().map(|trade| trade.id()));
        for reference in &report.references {
            rows.push(reference_row(job, reference));
        }
    } else {
        header.extend(["worst bias", "on trade"]);
    }
    for trial in &report.trials {
        rows.push(trial_row(job, trial));
    }

    let mut text = output::table(&header, 2, rows);
    text += &format!(
        "\n\nBias in basis points of notional, against the reference on the same {} paths.",
        report.paths
    );
    for reason in &report.unsuitable {
        text += &format!("\nLeft out: {reason}.");
    }
    text
}

fn reference_row(job: &Job, reference: &ReferenceReport) -> Vec<String> {
    let mut cells = vec![
        "reference price".to_owned(),
        reference.measure.clone(),
        reference.steps.to_string(),
        String::new(),
    ];
    cells.extend(in_bp(job, &reference.prices).map(|price| price.cell()));
    cells
}

fn trial_row(job: &Job, trial: &TrialReport) -> Vec<String> {
    let steps = match trial.equal_steps {
        Some(equal_steps) if equal_steps == trial.steps => equal_steps.to_string(),
        Some(equal_steps) => format!("{equal_steps} ({})", trial.steps),
        None => format!("fixings ({})", trial.steps),
    };
    let mut cells = vec![
        trial.scheme.clone(),
        trial.measure.clone(),
        steps,
        format!("{:.2}", MICROSECONDS_PER_SECOND * trial.seconds_per_path),
    ];
    let Some(biases) = &trial.biases else {
        cells.push("overflows".to_owned());
        return cells;
    };
    if shows_every_trade(job) {
        cells.extend(in_bp(job, biases).map(|bias| bias.cell()));
    } else if let Some(worst) = worst_bias(job, biases) {
        cells.push(worst.cell());
        cells.push(worst.trade.to_owned());
    }
    cells
}

/// The worst bias against the time of a path, with a chart for each measure.
fn figure(job: &Job, report: &ComparisonReport) -> Figure {
    let point = |trial: &TrialReport| {
        let worst = worst_bias(job, trial.biases.as_ref()?)?;
        let microseconds = MICROSECONDS_PER_SECOND * trial.seconds_per_path;
        Some((microseconds, worst.value.abs() + worst.std_error))
    };
    let chart_of_measure = |reference: &ReferenceReport| {
        let mut chart = Chart::new(
            format!("{} measure", reference.measure),
            Axis::logarithmic("µs per path"),
            Axis::logarithmic("worst bias plus its error, bp"),
        );
        for trials in report.trials.chunk_by(|a, b| a.scheme == b.scheme) {
            if trials[0].measure == reference.measure {
                chart = chart.line(&trials[0].scheme, trials.iter().filter_map(point));
            }
        }
        chart
    };
    Figure::new(report.references.iter().map(chart_of_measure))
}
