//! `lmm curve`.

use std::path::Path;

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::model::Curve;
use lmm_pricer::{CurveReport, Curves, PillarReport};

use crate::arguments::Run;
use crate::output::{self, PER_CENT};

/// A line has this many points, so that the steps of the forwards show.
const POINTS: u16 = 1000;

const TITLES: [&str; 11] = [
    "instrument",
    "tenor",
    "start",
    "end",
    "pillar",
    "quote",
    "years",
    "discount factor",
    "zero %",
    "forward %",
    "residual",
];
/// The first columns hold text, and the rest hold numbers.
const TEXT_COLUMNS: usize = 5;

pub fn run(run: &Run, plot: Option<&Path>, csv: Option<&Path>) -> anyhow::Result<()> {
    run.refuse_to_overwrite_inputs(&[plot, csv])?;
    let curves = run.source()?.curves()?;
    let report = CurveReport::new(&curves);
    let printed = output::print(run.json, &report, &report.warnings, || text(&report));
    output::save_plot(plot, || Figure::new(charts(&curves)))?;
    output::save_csv(csv, || csv_rows(&report))?;
    printed
}

/// A pillar's instrument and dates.
fn text_cells(pillar: &PillarReport) -> [String; TEXT_COLUMNS] {
    let texts = [
        &pillar.instrument,
        &pillar.tenor,
        &pillar.start,
        &pillar.end,
        &pillar.date,
    ];
    texts.map(|text| text.clone().unwrap_or_default())
}

fn text(report: &CurveReport) -> String {
    let pillars_by_curve = report.pillars.chunk_by(|a, b| a.curve == b.curve);
    let tables: Vec<String> = pillars_by_curve.map(curve_table).collect();
    tables.join("\n\n")
}

/// One curve's table. A curve that is given by its points has no quotes, so their columns are left out.
fn curve_table(pillars: &[PillarReport]) -> String {
    let rows: Vec<Vec<String>> = pillars.iter().map(pillar_row).collect();
    let columns: Vec<usize> = (0..TITLES.len())
        .filter(|&column| !rows[0][column].is_empty())
        .collect();
    let header: Vec<&str> = columns.iter().map(|&column| TITLES[column]).collect();
    let text_columns = columns.partition_point(|&column| column < TEXT_COLUMNS);
    let shown_cells =
        |row: &Vec<String>| columns.iter().map(|&column| row[column].clone()).collect();
    let table = output::table(&header, text_columns, rows.iter().map(shown_cells));
    format!("{}\n{table}", pillars[0].curve)
}

fn pillar_row(pillar: &PillarReport) -> Vec<String> {
    let is_future = pillar.instrument.as_deref() == Some("future");
    let quote = match pillar.quote {
        Some(price) if is_future => output::fixed(price, 4),
        Some(rate) => output::fixed(PER_CENT * rate, 4) + "%",
        None => String::new(),
    };
    let residual = pillar.residual.map(|residual| format!("{residual:.0e}"));
    let mut cells = Vec::from(text_cells(pillar));
    cells.extend([
        quote,
        output::fixed(pillar.time, 3),
        output::fixed(pillar.discount, 8),
        output::fixed(PER_CENT * pillar.zero, 4),
        output::fixed(PER_CENT * pillar.forward, 4),
        residual.unwrap_or_default(),
    ]);
    cells
}

fn csv_rows(report: &CurveReport) -> Vec<Vec<String>> {
    let mut rows = vec![output::csv_header(&[
        "curve",
        "instrument",
        "tenor",
        "start",
        "end",
        "date",
        "quote",
        "time",
        "discount",
        "zero",
        "forward",
        "residual",
    ])];
    for pillar in &report.pillars {
        let mut cells = vec![pillar.curve.clone()];
        cells.extend(text_cells(pillar));
        cells.extend([
            output::optional(pillar.quote),
            pillar.time.to_string(),
            pillar.discount.to_string(),
            pillar.zero.to_string(),
            pillar.forward.to_string(),
            output::optional(pillar.residual),
        ]);
        rows.push(cells);
    }
    rows
}

/// The continuously compounded rate that a chart shows.
#[derive(Clone, Copy)]
enum Rate {
    Zero,
    Forward,
}

pub fn charts(curves: &Curves) -> Vec<Chart> {
    vec![
        chart("Zero rates", curves, Rate::Zero),
        chart("Instantaneous forwards", curves, Rate::Forward),
    ]
}

fn chart(title: &str, curves: &Curves, rate: Rate) -> Chart {
    let mut chart = Chart::new(title, Axis::linear("years"), Axis::linear("%"));
    chart = chart.line("curve", points(curves.curve.curve(), rate));
    if let Some(discount_curve) = &curves.discount_curve {
        chart = chart.line("discount_curve", points(discount_curve.curve(), rate));
    }
    chart
}

/// The rate in per cent, at equal steps up to the last pillar.
fn points(curve: &Curve, rate: Rate) -> Vec<(f64, f64)> {
    let step = curve.pillars().last().unwrap_or(1.0) / f64::from(POINTS);
    let point = |number: u16| {
        let end = step * f64::from(number);
        let start = match rate {
            Rate::Zero => 0.0,
            Rate::Forward => end - step,
        };
        (
            end,
            PER_CENT * curve.interest(start, end).ln_1p() / (end - start),
        )
    };
    (1..=POINTS).map(point).collect()
}
