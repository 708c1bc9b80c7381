//! `lmm simulate`.

use std::io::{self, Write};
use std::ops::ControlFlow;

use anyhow::Context;
use lmm_plot::{Axis, Chart, Figure, stream_whole};
use lmm_pricer::mc::{Progress, Scenarios};
use lmm_pricer::{MartingaleReport, ScenarioReport};
use ndarray::{Array2, ArrayView2};
use ndarray_npy::WritableElement;
use ndarray_npy::npy::header::{Header, Layout};

use crate::arguments::Simulate;
use crate::{output, progress};

/// A fan chart is drawn from so many of the first scenarios, for so many columns.
const FAN_PATHS: usize = 2048;
const FAN_COLUMNS: usize = 5;
const QUANTILES: [f64; 5] = [0.95, 0.75, 0.5, 0.25, 0.05];

pub fn run(arguments: &Simulate) -> anyhow::Result<()> {
    arguments
        .run
        .spare(&[Some(&arguments.out), arguments.plot.as_deref()])?;
    let job = arguments.run.load()?;
    let scenarios = lmm_pricer::scenarios(&job)?;
    let (times, mut fan) = (scenarios.times(), Fan::new(&scenarios, job.model().tenor()));
    let is_npy = arguments
        .out
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("npy"));
    let write = |file: &mut dyn Write| {
        if is_npy {
            npy_header(file, &scenarios)
        } else {
            writeln!(file, "path,time,{}", scenarios.columns().join(","))
        }?;
        let (bar, mut path, mut outcome) = (progress::bar(), 0, Ok(()));
        let report = ScenarioReport::run(&job, &scenarios, |scenario| {
            outcome = if is_npy {
                scenario
                    .iter()
                    .try_for_each(|value| file.write_all(&value.to_ne_bytes()))
            } else {
                csv_rows(file, path, &times, scenario)
            };
            if arguments.plot.is_some() {
                fan.add(scenario);
            }
            path += 1;
            if outcome.is_ok() {
                bar(Progress::new(path, scenarios.paths()))
            } else {
                ControlFlow::Break(())
            }
        });
        outcome?;
        anyhow::Ok(report?)
    };
    let report = stream_whole(&arguments.out, write)
        .with_context(|| format!("cannot write {}", arguments.out.display()))?;
    let printed = output::print(arguments.run.json, &report, &report.warnings, || {
        text(&report)
    });
    output::save(arguments.plot.as_deref(), || fan.figure(&times))?;
    printed
}

/// The scenarios follow it one by one, so they need never be held together.
fn npy_header(file: &mut dyn Write, scenarios: &Scenarios) -> io::Result<()> {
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

fn csv_rows(
    file: &mut dyn Write,
    path: u64,
    times: &[f64],
    scenario: ArrayView2<f64>,
) -> io::Result<()> {
    times
        .iter()
        .zip(scenario.rows())
        .try_for_each(|(time, row)| {
            write!(file, "{path},{time}")?;
            row.iter()
                .try_for_each(|value| write!(file, ",{value:?}"))?;
            writeln!(file)
        })
}

fn text(report: &ScenarioReport) -> String {
    let row = |test: &MartingaleReport| {
        let ratios = [
            test.deflator,
            test.deflator_std_error,
            test.longest_bond,
            test.longest_bond_std_error,
        ];
        [format!("{:.3}", test.time)]
            .into_iter()
            .chain(ratios.map(|ratio| format!("{ratio:.6}")))
            .collect()
    };
    let table = output::table(
        &["time", "deflator", "±", "longest bond", "±"],
        0,
        report.martingale.iter().map(row),
    );
    let shape = format!(
        "{} scenarios of {} times and {} columns",
        report.paths,
        report.times.len(),
        report.columns.len()
    );
    format!("{table}\n\nThese are mean deflated prices over today's, and should be 1.\n{shape}")
}

struct Fan {
    /// Each chart's title, and its column at each time.
    charts: Vec<(String, Vec<usize>)>,
    /// For each scenario, as `[chart, time]`.
    kept: Vec<Array2<f64>>,
}

impl Fan {
    fn new(scenarios: &Scenarios, tenor: &lmm_pricer::model::Tenor) -> Self {
        let (names, times) = (scenarios.columns(), scenarios.times());
        let first_forward = names.iter().position(|name| name.starts_with("forward"));
        let whole = (0..first_forward.unwrap_or(names.len()).min(FAN_COLUMNS))
            .map(|column| (names[column].clone(), vec![column; times.len()]));
        let short = first_forward.map(|first| {
            (
                "the rate of the period that starts".to_owned(),
                times
                    .iter()
                    .map(|&time| (first + tenor.position(time) as usize).min(names.len() - 1))
                    .collect(),
            )
        });
        Self {
            charts: whole.chain(short).collect(),
            kept: Vec::new(),
        }
    }

    fn add(&mut self, scenario: ArrayView2<f64>) {
        if self.kept.len() < FAN_PATHS {
            self.kept.push(Array2::from_shape_fn(
                (self.charts.len(), scenario.nrows()),
                |(chart, time)| scenario[[time, self.charts[chart].1[time]]],
            ));
        }
    }

    fn figure(&self, times: &[f64]) -> Figure {
        Figure::new(self.charts.iter().enumerate().map(|(place, (title, _))| {
            let at = |row: usize, quantile: f64| {
                let mut values: Vec<f64> = self
                    .kept
                    .iter()
                    .map(|scenario| scenario[[place, row]])
                    .collect();
                let rank = (quantile * values.len() as f64) as usize;
                100.0 * *values.select_nth_unstable_by(rank, f64::total_cmp).1
            };
            QUANTILES.into_iter().fold(
                Chart::new(title, Axis::linear("years"), Axis::linear("%")),
                |chart, quantile| {
                    chart.line(
                        format!("{}% lie below", 100.0 * quantile),
                        times
                            .iter()
                            .enumerate()
                            .map(|(row, &time)| (time, at(row, quantile))),
                    )
                },
            )
        }))
    }
}
