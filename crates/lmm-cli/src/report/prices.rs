//! A report's sections on prices.

use lmm_plot::{Axis, Chart};
use lmm_pricer::{Report, TradeReport};

use super::{Cell, MOST_ROWS, Section};
use crate::output::{self, BASIS_POINTS, PER_CENT};

/// A chart shows at most this many trades: the first that have anything to draw.
const MOST_LINES: usize = 9;

pub fn sections(report: &Report) -> anyhow::Result<Vec<Section>> {
    let mut charts = Vec::new();
    charts.extend(chart(
        report,
        "Expected cash flows",
        "bp of notional",
        cash_flow_points,
    ));
    charts.extend(chart(report, "Exercise probability", "%", exercise_points));
    Ok(vec![
        price_table(report),
        Section::charts("Cash flows and exercise by date", charts)?,
    ])
}

fn price_table(report: &Report) -> Section {
    let decimals = output::decimals(report.trades.iter().map(|trade| trade.price));
    let mut rows: Vec<Vec<Cell>> = report
        .trades
        .iter()
        .take(MOST_ROWS)
        .map(|trade| trade_row(trade, decimals))
        .collect();
    rows.push(vec![
        Cell::from("total".to_owned()),
        Cell::default(),
        Cell::from(output::fixed(report.total.price, decimals)),
    ]);
    let header = [
        "trade",
        "engine",
        "price",
        "price, bp",
        "standard error, bp",
        "bias, bp",
        "duality gap, bp",
    ];
    Section::table("Prices and their numerical errors", header, rows)
}

fn trade_row(trade: &TradeReport, decimals: usize) -> Vec<Cell> {
    let grid = trade.grid.as_ref();
    let error = trade.std_error.or(grid.and_then(|grid| grid.error));
    let bias = trade.drift_bias.or(grid.map(|grid| grid.likely_bias));
    let duality_gap = trade
        .upper
        .zip(trade.lower)
        .map(|(upper, lower)| upper - lower);
    let in_bp = |amount: Option<f64>| match amount {
        Some(amount) if trade.notional != 0.0 => {
            output::fixed(BASIS_POINTS * amount / trade.notional.abs(), 2)
        }
        _ => String::new(),
    };
    let texts = [
        trade.id.clone(),
        trade.engine.clone(),
        output::fixed(trade.price, decimals),
        in_bp(Some(trade.price)),
        in_bp(error),
        in_bp(bias),
        in_bp(duality_gap),
    ];
    texts.into_iter().map(Cell::from).collect()
}

fn cash_flow_points(trade: &TradeReport) -> Vec<(f64, f64)> {
    let notional = trade.notional.abs();
    trade
        .cash_flows
        .iter()
        .map(|flow| (flow.time, BASIS_POINTS * flow.expected / notional))
        .collect()
}

fn exercise_points(trade: &TradeReport) -> Vec<(f64, f64)> {
    trade
        .exercises
        .iter()
        .map(|exercise| (exercise.time, PER_CENT * exercise.probability))
        .collect()
}

/// A line for each trade that has points; `None` if no trade has any.
fn chart(
    report: &Report,
    title: &str,
    unit: &str,
    points_of: fn(&TradeReport) -> Vec<(f64, f64)>,
) -> Option<Chart> {
    let lines: Vec<_> = report
        .trades
        .iter()
        .map(|trade| (&trade.id, points_of(trade)))
        .filter(|(_, points)| !points.is_empty())
        .take(MOST_LINES)
        .collect();
    if lines.is_empty() {
        return None;
    }
    let mut chart = Chart::new(title, Axis::linear("years"), Axis::linear(unit));
    for (id, points) in lines {
        chart = chart.line(id, points);
    }
    Some(chart)
}
