//! `lmm price`.

use std::path::Path;

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::{BoundaryReport, Engine, Report, SimulationReport, TradeReport};

use crate::arguments::Run;
use crate::output::{self, BASIS_POINTS};
use crate::progress;

pub fn run(run: &Run, [plot, csv, page]: [Option<&Path>; 3]) -> anyhow::Result<()> {
    run.spare(&[plot, csv, page])?;
    let job = run.load()?;
    let has_boundaries = job.engine() == Engine::Grid
        && job
            .trades()
            .iter()
            .any(|trade| trade.schedule().is_callable());
    if plot.is_some() && !has_boundaries {
        return Err(crate::Refusal("--plot draws exercise boundaries, which takes a callable trade and `engine = \"grid\"`".to_owned()).into());
    }
    let report = lmm_pricer::price_with_progress(&job, progress::bar())?;
    let printed = output::print(run.json, &report, &report.warnings, || text(&report));
    output::save(plot, || boundaries(&report))?;
    output::save_csv(csv, || rows(&report))?;
    crate::report::save(page, ("Prices", &report.warnings), job.source(), || {
        crate::report::prices::sections(&report)
    })?;
    printed
}

/// The header, and a row for each trade. Beyond the price, a column is there if any trade has it.
fn rows(report: &Report) -> impl Iterator<Item = Vec<String>> {
    let always: [Column; 3] = [
        ("notional", |trade| Some(trade.notional)),
        ("price", |trade| Some(trade.price)),
        ("std_error", |trade| trade.std_error),
    ];
    let others: [Column; 11] = [
        ("strike", |trade| trade.strike),
        ("normal_vol", |trade| trade.normal_vol),
        ("solved", |trade| Some(trade.solved.as_ref()?.value)),
        ("clean_price", |trade| trade.clean_price),
        ("accrued", |trade| trade.accrued),
        ("uncalled_price", |trade| trade.uncalled_price),
        ("call_value", |trade| trade.call_value),
        ("expected_life", |trade| trade.expected_life),
        ("lower", |trade| trade.lower),
        ("upper", |trade| trade.upper),
        ("drift_bias", |trade| trade.drift_bias),
    ];
    let present = others
        .into_iter()
        .filter(|column| report.trades.iter().any(|trade| column.1(trade).is_some()));
    let columns: Vec<Column> = always.into_iter().chain(present).collect();
    let header = ["id", "engine"]
        .into_iter()
        .chain(columns.iter().map(|column| column.0))
        .map(str::to_owned)
        .collect();
    let row = move |trade: &TradeReport| {
        let numbers = columns.iter().map(|column| output::number(column.1(trade)));
        [output::as_text(&trade.id), trade.engine.clone()]
            .into_iter()
            .chain(numbers)
            .collect()
    };
    [header].into_iter().chain(report.trades.iter().map(row))
}

fn boundaries(report: &Report) -> Figure {
    let chart = |label: &str, height: fn(&BoundaryReport) -> f64| {
        let lines = report
            .trades
            .iter()
            .filter_map(|trade| Some((&trade.id, &trade.grid.as_ref()?.boundary)))
            .filter(|line| !line.1.is_empty());
        let empty = Chart::new(
            "Exercise boundary",
            Axis::linear("exercise date"),
            Axis::linear(label),
        );
        lines.fold(empty, |chart, (id, boundary)| {
            chart.line(id, boundary.iter().map(|point| (point.time, height(point))))
        })
    };
    Figure::new([
        chart("exercise value, bp", |point| {
            BASIS_POINTS * point.exercise_value
        }),
        chart("rate that fixes, %", |point| 100.0 * point.fixing),
    ])
}

/// An amount that only some trades have.
type Column = (&'static str, fn(&TradeReport) -> Option<f64>);

/// In basis points of each trade's notional. A column shows if any trade has it.
const IN_BP: [Column; 9] = [
    ("in bp", |trade| Some(trade.price)),
    ("± bp", |trade| trade.std_error),
    ("drift bias", |trade| trade.drift_bias),
    ("lower", |trade| trade.lower),
    ("upper", |trade| trade.upper),
    ("gap", |trade| Some(trade.upper? - trade.lower?)),
    ("± gap", |trade| trade.gap_std_error),
    ("grid error", |trade| trade.grid.as_ref()?.error),
    ("likely bias", |trade| {
        Some(trade.grid.as_ref()?.likely_bias)
    }),
];

pub fn text(report: &Report) -> String {
    // Enough decimals to show a thousandth of a basis point of the smallest notional.
    let smallest = report
        .trades
        .iter()
        .map(|trade| trade.notional.abs())
        .filter(|&size| size > 0.0)
        .fold(1e7, f64::min);
    let decimals = (7.0 - smallest.log10().floor()).min(15.0) as usize;
    let cell = |value: Option<f64>, decimals: usize| {
        value.map_or_else(String::new, |value| output::fixed(value, decimals))
    };
    let shown: Vec<Column> = IN_BP
        .into_iter()
        .filter(|column| report.trades.iter().any(|trade| column.1(trade).is_some()))
        .collect();
    let leading = 3 + usize::from(report.simulation.is_some());
    let row = |id: &str, engine: &str, price, error| {
        [
            id.to_owned(),
            engine.to_owned(),
            cell(Some(price), decimals),
            cell(error, decimals),
        ]
        .into_iter()
        .take(leading)
    };
    let trades = report.trades.iter().map(|trade| {
        let in_bp = |column: &Column| {
            cell(
                column.1(trade)
                    .map(|value| BASIS_POINTS * value / trade.notional.abs())
                    .filter(|points| points.is_finite()),
                3,
            )
        };
        let engine = trade
            .greeks
            .as_ref()
            .map_or(trade.engine.clone(), |greeks| {
                format!("{}, {}", trade.engine, greeks.greeks_method)
            });
        row(&trade.id, &engine, trade.price, trade.std_error)
            .chain(shown.iter().map(in_bp))
            .collect()
    });
    let total = (report.trades.len() > 1)
        .then(|| row("total", "", report.total.price, report.total.std_error).collect());
    let header: Vec<&str> = ["trade", "engine", "price", "std error"]
        .into_iter()
        .take(leading)
        .chain(shown.iter().map(|column| column.0))
        .collect();
    let table = output::table(&header, 2, trades.chain(total));
    let parts = [
        Some(table),
        quotes(report),
        report.simulation.as_ref().map(method),
    ];
    parts
        .into_iter()
        .flatten()
        .collect::<Vec<String>>()
        .join("\n\n")
}

/// What is quoted besides a price, each column with its unit and decimals.
const QUOTED: [(Column, f64, usize); 9] = [
    (("strike %", |trade| trade.strike), 100.0, 4),
    (("normal vol bp", |trade| trade.normal_vol), BASIS_POINTS, 2),
    (
        ("clean %", |trade| Some(trade.clean_price? / trade.notional)),
        100.0,
        4,
    ),
    (
        ("accrued %", |trade| Some(trade.accrued? / trade.notional)),
        100.0,
        4,
    ),
    (
        ("uncalled bp", |trade| {
            Some(trade.uncalled_price? / trade.notional.abs())
        }),
        BASIS_POINTS,
        2,
    ),
    (
        ("call bp", |trade| {
            Some(trade.call_value? / trade.notional.abs())
        }),
        BASIS_POINTS,
        2,
    ),
    (("life", |trade| trade.expected_life), 1.0, 2),
    (
        ("solved %", |trade| Some(trade.solved.as_ref()?.value)),
        100.0,
        4,
    ),
    (
        ("± solved", |trade| trade.solved.as_ref()?.std_error),
        100.0,
        4,
    ),
];

/// A row for each trade that has any of those.
fn quotes(report: &Report) -> Option<String> {
    let shown: Vec<_> = QUOTED
        .into_iter()
        .filter(|(column, ..)| report.trades.iter().any(|trade| column.1(trade).is_some()))
        .collect();
    let row = |trade: &TradeReport| {
        let cell = |&(column, unit, decimals): &(Column, f64, usize)| {
            column.1(trade)
                .filter(|value| value.is_finite())
                .map_or_else(String::new, |value| output::fixed(unit * value, decimals))
        };
        let name = trade.solved.as_ref().map_or(trade.id.clone(), |solved| {
            format!("{} ({})", trade.id, solved.key)
        });
        [name]
            .into_iter()
            .chain(shown.iter().map(cell))
            .collect::<Vec<String>>()
    };
    let header: Vec<&str> = ["trade"]
        .into_iter()
        .chain(shown.iter().map(|column| column.0.0))
        .collect();
    let rows = report
        .trades
        .iter()
        .map(row)
        .filter(|row| row[1..].iter().any(|cell| !cell.is_empty()));
    (!shown.is_empty()).then(|| output::table(&header, 1, rows))
}

fn method(simulation: &SimulationReport) -> String {
    let SimulationReport {
        scheme,
        measure,
        steps,
        paths,
        replicates,
        training_paths,
        seed,
        ..
    } = simulation;
    let sampling = if simulation.importance_sampling {
        " with importance sampling"
    } else {
        ""
    };
    let plural = if *steps == 1 { "" } else { "s" };
    let training = if *training_paths > 0 {
        format!(", {training_paths} more for training")
    } else {
        String::new()
    };
    let correction = simulation.correction_paths.zip(simulation.correction_steps);
    let correction = correction.map_or(String::new(), |(paths, steps)| {
        format!(", corrected to {steps} steps on {paths}")
    });
    format!(
        "mc: {scheme}, {measure} measure{sampling}, {steps} step{plural}, {paths} paths in {replicates} replicates{correction}{training}, seed {seed}"
    )
}
