//! `lmm curve`.

use std::path::Path;

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::model::Curve;
use lmm_pricer::{CurveReport, Curves, PillarReport};

use crate::arguments::Run;
use crate::output;

/// Lines have so many points, so that the steps of forwards show.
const POINTS: u16 = 1000;

pub fn run(run: &Run, plot: Option<&Path>, csv: Option<&Path>) -> anyhow::Result<()> {
    run.spare(&[plot, csv])?;
    let curves = run.source()?.curves()?;
    let report = CurveReport::new(&curves);
    let printed = output::print(run.json, &report, &report.warnings, || text(&report));
    output::save(plot, || Figure::new(charts(&curves)))?;
    output::save_csv(csv, || rows(&report))?;
    printed
}

fn words(pillar: &PillarReport) -> impl Iterator<Item = String> {
    [
        &pillar.instrument,
        &pillar.tenor,
        &pillar.start,
        &pillar.end,
        &pillar.date,
    ]
    .map(|word| word.clone().unwrap_or_default())
    .into_iter()
}

fn text(report: &CurveReport) -> String {
    let table = |pillars: &[PillarReport]| {
        let titles = [
            "instrument",
            "tenor",
            "start",
            "end",
            "pillar",
            "quote",
            "years",
            "discount",
            "zero %",
            "forward %",
            "residual",
        ];
        let cells = |pillar: &PillarReport| {
            let is_price = pillar.instrument.as_deref() == Some("future");
            let quote = pillar.quote.map(|quote| {
                if is_price {
                    output::fixed(quote, 4)
                } else {
                    output::fixed(100.0 * quote, 4) + "%"
                }
            });
            let numbers = [
                (pillar.time, 3),
                (pillar.discount, 8),
                (100.0 * pillar.zero, 4),
                (100.0 * pillar.forward, 4),
            ];
            words(pillar)
                .chain([quote.unwrap_or_default()])
                .chain(numbers.map(|(value, decimals)| output::fixed(value, decimals)))
                .chain([pillar
                    .residual
                    .map_or_else(String::new, |residual| format!("{residual:.0e}"))])
                .collect::<Vec<String>>()
        };
        let rows: Vec<Vec<String>> = pillars.iter().map(cells).collect();
        let shown: Vec<usize> = (0..titles.len())
            .filter(|&column| !rows[0][column].is_empty())
            .collect();
        let header: Vec<&str> = shown.iter().map(|&column| titles[column]).collect();
        let rows = rows
            .iter()
            .map(|row| shown.iter().map(|&column| row[column].clone()).collect());
        format!(
            "{}\n{}",
            pillars[0].curve,
            output::table(&header, shown.partition_point(|&column| column < 5), rows)
        )
    };
    report
        .pillars
        .chunk_by(|a, b| a.curve == b.curve)
        .map(table)
        .collect::<Vec<String>>()
        .join("\n\n")
}

fn rows(report: &CurveReport) -> impl Iterator<Item = Vec<String>> {
    let header = [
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
    ];
    let row = |pillar: &PillarReport| {
        let numbers = [
            pillar.quote,
            Some(pillar.time),
            Some(pillar.discount),
            Some(pillar.zero),
            Some(pillar.forward),
            pillar.residual,
        ];
        [pillar.curve.clone()]
            .into_iter()
            .chain(words(pillar))
            .chain(numbers.map(output::number))
            .collect()
    };
    [header.map(str::to_owned).to_vec()]
        .into_iter()
        .chain(report.pillars.iter().map(row))
}

pub fn charts(curves: &Curves) -> Vec<Chart> {
    let both = [
        ("curve", Some(&curves.curve)),
        ("discount_curve", curves.discount_curve.as_ref()),
    ];
    let chart = |title: &str, is_zero: bool| {
        let line = |curve: &Curve| {
            let step = curve.pillars().last().unwrap_or(1.0) / f64::from(POINTS);
            let point = |count: u16| {
                let end = step * f64::from(count);
                let start = if is_zero { 0.0 } else { end - step };
                (
                    end,
                    100.0 * curve.interest(start, end).ln_1p() / (end - start),
                )
            };
            (1..=POINTS).map(point).collect::<Vec<(f64, f64)>>()
        };
        let lines = both
            .iter()
            .filter_map(|(name, curve)| Some((*name, line((*curve)?.curve()))));
        lines.fold(
            Chart::new(title, Axis::linear("years"), Axis::linear("%")),
            |chart, (name, points)| chart.line(name, points),
        )
    };
    Vec::from_iter([
        chart("Zero rates", true),
        chart("Instantaneous forwards", false),
    ])
}
