//! A report's sections on prices.

use lmm_plot::{Axis, Chart};
use lmm_pricer::{Report, TradeReport};

use super::{Cell, MOST_ROWS, Section};
use crate::output::{self, BASIS_POINTS};

/// A chart shows the first so many trades that have anything to draw.
const MOST_LINES: usize = 9;

pub fn sections(report: &Report) -> anyhow::Result<Vec<Section>> {
    let places = output::decimals(report.trades.iter().map(|trade| trade.price));
    let row = |trade: &TradeReport| {
        let (gap, grid) = (
            trade
                .upper
                .zip(trade.lower)
                .map(|(upper, lower)| upper - lower),
            trade.grid.as_ref(),
        );
        let parts = [
            Some(trade.price),
            trade.std_error.or(grid.and_then(|own| own.error)),
            trade.drift_bias.or(grid.map(|own| own.likely_bias)),
            gap,
        ];
        let in_bp = |part: Option<f64>| {
            part.filter(|_| trade.notional != 0.0)
                .map_or(String::new(), |own| {
                    output::fixed(BASIS_POINTS * own / trade.notional.abs(), 2)
                })
        };
        [
            trade.id.clone(),
            trade.engine.clone(),
            output::fixed(trade.price, places),
        ]
        .into_iter()
        .chain(parts.map(in_bp))
        .map(Cell::from)
        .collect()
    };
    let total = [
        "total".to_owned(),
        String::new(),
        output::fixed(report.total.price, places),
    ]
    .map(Cell::from)
    .into();
    let header = [
        "trade",
        "engine",
        "price",
        "in bp",
        "standard error, bp",
        "bias, bp",
        "exercise gap, bp",
    ];
    let chart = |title: &str, unit: &str, points: &dyn Fn(&TradeReport) -> Vec<(f64, f64)>| {
        let lines: Vec<_> = report
            .trades
            .iter()
            .map(|trade| (&trade.id, points(trade)))
            .filter(|own| !own.1.is_empty())
            .take(MOST_LINES)
            .collect();
        let empty = (!lines.is_empty())
            .then(|| Chart::new(title, Axis::linear("years"), Axis::linear(unit)))?;
        Some(
            lines
                .into_iter()
                .fold(empty, |chart, (id, points)| chart.line(id, points)),
        )
    };
    let charts = [
        chart("Expected cash flows", "bp of notional", &|trade| {
            trade
                .cash_flows
                .iter()
                .map(|flow| {
                    (
                        flow.time,
                        BASIS_POINTS * flow.expected / trade.notional.abs(),
                    )
                })
                .collect()
        }),
        chart("Chance of exercise", "%", &|trade| {
            trade
                .exercises
                .iter()
                .map(|own| (own.time, 100.0 * own.probability))
                .collect()
        }),
    ];
    Ok(vec![
        Section::table(
            "Prices, and each part of their error that was measured",
            header,
            report.trades.iter().take(MOST_ROWS).map(row).chain([total]),
        ),
        Section::charts("By date", charts.into_iter().flatten())?,
    ])
}
