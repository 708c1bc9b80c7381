//! `lmm simulate`.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::Context;
use lmm_plot::{Axis, Chart, Figure, stream_whole};
use lmm_pricer::mc::{Progress, Scenarios};
use lmm_pricer::model::Tenor;
use lmm_pricer::{Job, MartingaleReport, ScenarioReport};
use ndarray::{Array2, ArrayView2};
use ndarray_npy::WritableElement;
use ndarray_npy::npy::header::{Header, Layout};

use crate::arguments::Simulate;
use crate::output::{self, PER_CENT};
use crate::progress;

/// The fan charts are drawn from this many of the first scenarios.
const FAN_PATHS: usize = 2048;
/// At most this many columns get a fan chart, besides the forwards.
const FAN_COLUMNS: usize = 5;
/// The lines of a fan chart, from the top.
const QUANTILES: [f64; 5] = [0.95, 0.75, 0.5, 0.25, 0.05];

pub fn run(arguments: &Simulate) -> anyhow::Result<()> {
    let plot = arguments.plot.as_deref();
    arguments
        .run
        .refuse_to_overwrite_inputs(&[Some(&arguments.out), plot])?;
    let job = arguments.run.load()?;
    let scenarios = lmm_pricer::scenarios(&job)?;
    let format = Format::of(&arguments.out);
    let mut fan = Fan::new(&scenarios, job.model().tenor());
    let keep_for_plot = |scenario: ArrayView2<f64>| {
        if plot.is_some() {
            fan.add(scenario);
        }
    };
    let write =
        |file: &mut dyn Write| write_scenarios(file, format, &job, &scenarios, keep_for_plot);
    let report = stream_whole(&arguments.out, write)
        .with_context(|| output::cannot_write(&arguments.out))?;

    let printed = output::print(arguments.run.json, &report, &report.warnings, || {
        text(&report)
    });
    output::save_plot(plot, || fan.figure(&scenarios.times()))?;
    printed
}

#[derive(Clone, Copy)]
enum Format {
    Csv,
    Npy,
}

impl Format {
    fn of(path: &Path) -> Self {
        match path.extension() {
            Some(extension) if extension.eq_ignore_ascii_case("npy") => Self::Npy,
            _ => Self::Csv,
        }
    }
}

/// Simulates the scenarios, and writes each one as it comes, so that they need never be held together. `observe` sees
/// each one too.
fn write_scenarios(
    file: &mut dyn Write,
    format: Format,
    job: &Job,
    scenarios: &Scenarios,
    mut observe: impl FnMut(ArrayView2<f64>),
) -> anyhow::Result<ScenarioReport> {
    match format {
        Format::Csv => writeln!(file, "path,time,{}", scenarios.columns().join(","))?,
        Format::Npy => write_npy_header(file, scenarios)?,
    }
    let times = scenarios.times();
    let show_progress = progress::bar();
    let mut path = 0;
    let mut written = Ok(());
    let report = ScenarioReport::run(job, scenarios, |scenario| {
        written = match format {
            Format::Csv => write_csv_rows(file, path, &times, scenario),
            Format::Npy => scenario
                .iter()
                .try_for_each(|value| file.write_all(&value.to_ne_bytes())),
        };
        observe(scenario);
        path += 1;
        if written.is_err() {
            return ControlFlow::Break(());
        }
        show_progress(Progress::new(path, scenarios.paths()))
    });
    // A failed write cancels the run, so its error is the one to report.
    written?;
    Ok(report?)
}

fn write_npy_header(file: &mut dyn Write, scenarios: &Scenarios) -> io::Result<()> {
    let shape = vec![
        scenarios.paths() as usize,
        scenarios.times().len(),
        scenarios.columns().len(),
    ];
    let header = Header {
        type_descriptor: f64::type_descriptor(),
        layout: Layout::Standard,
        shape,
    };
    header.write(file).map_err(io::Error::other)
}

fn write_csv_rows(
    file: &mut dyn Write,
    path: u64,
    times: &[f64],
    scenario: ArrayView2<f64>,
) -> io::Result<()> {
    for (time, row) in times.iter().zip(scenario.rows()) {
        write!(file, "{path},{time}")?;
        for value in row {
            write!(file, ",{value:?}")?;
        }
        writeln!(file)?;
    }
    Ok(())
}

fn text(report: &ScenarioReport) -> String {
    let row = |test: &MartingaleReport| {
        vec![
            format!("{:.3}", test.time),
            format!("{:.6}", test.deflator),
            format!("{:.6}", test.deflator_std_error),
            format!("{:.6}", test.longest_bond),
            format!("{:.6}", test.longest_bond_std_error),
        ]
    };
    let header = ["time", "deflator", "±", "longest bond", "±"];
    let table = output::table(&header, 0, report.martingale.iter().map(row));
    let caption =
        "Martingale test: each mean deflated price, divided by today's price, should be 1.";
    let shape = format!(
        "{} scenarios of {} times and {} columns",
        report.paths,
        report.times.len(),
        report.columns.len()
    );
    format!("{table}\n\n{caption}\n{shape}")
}

/// Fan charts, which show the quantiles of some rates over time.
struct Fan {
    series: Vec<Series>,
    /// The scenarios that are kept, each as `[series, time]`.
    scenarios: Vec<Array2<f64>>,
}

/// What one fan chart shows.
struct Series {
    title: String,
    /// The column of a scenario to read at each time.
    columns: Vec<usize>,
}

impl Fan {
    fn new(scenarios: &Scenarios, tenor: &Tenor) -> Self {
        let names = scenarios.columns();
        let times = scenarios.times();
        let first_forward = names.iter().position(|name| name.starts_with("forward"));
        let plain_columns = first_forward.unwrap_or(names.len()).min(FAN_COLUMNS);
        let mut series = Vec::new();
        for (column, name) in names[..plain_columns].iter().enumerate() {
            series.push(Series {
                title: name.clone(),
                columns: vec![column; times.len()],
            });
        }
        // The forwards share one chart, which follows the current period from column to column.
        if let Some(first_forward) = first_forward {
            let column_at =
                |&time: &f64| (first_forward + tenor.position(time) as usize).min(names.len() - 1);
            series.push(Series {
                title: "index rate of the current period".to_owned(),
                columns: times.iter().map(column_at).collect(),
            });
        }
        Self {
            series,
            scenarios: Vec::new(),
        }
    }

    fn add(&mut self, scenario: ArrayView2<f64>) {
        if self.scenarios.len() < FAN_PATHS {
            let shape = (self.series.len(), scenario.nrows());
            let kept = Array2::from_shape_fn(shape, |(series, time)| {
                scenario[[time, self.series[series].columns[time]]]
            });
            self.scenarios.push(kept);
        }
    }

    /// A quantile of one series at one time, over the scenarios that were kept.
    fn quantile(&self, series: usize, time: usize, level: f64) -> f64 {
        let mut values: Vec<f64> = self
            .scenarios
            .iter()
            .map(|scenario| scenario[[series, time]])
            .collect();
        let rank = (level * values.len() as f64) as usize;
        let (_, quantile, _) = values.select_nth_unstable_by(rank, f64::total_cmp);
        *quantile
    }

    fn figure(&self, times: &[f64]) -> Figure {
        let mut charts = Vec::new();
        for (number, series) in self.series.iter().enumerate() {
            let mut chart = Chart::new(&series.title, Axis::linear("years"), Axis::linear("%"));
            for level in QUANTILES {
                let point = |(row, &time): (usize, &f64)| {
                    (time, PER_CENT * self.quantile(number, row, level))
                };
                let name = format!("{}% quantile", PER_CENT * level);
                chart = chart.line(name, times.iter().enumerate().map(point));
            }
            charts.push(chart);
        }
        Figure::new(charts)
    }
}
