//! `lmm price`.

use anyhow::bail;
use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::{BoundaryReport, Engine, Report, SimulationReport, TradeReport};

use crate::arguments::Run;
use crate::output::{self, BASIS_POINTS, Files, MOST_DECIMALS, PER_CENT};
use crate::{Refusal, progress};

/// Prices show a thousandth of a basis point of the smallest notional. On a notional of one, that takes this many
/// decimals.
const DECIMALS_ON_UNIT_NOTIONAL: f64 = 7.0;
/// From this notional up, prices need no decimals.
const NOTIONAL_WITHOUT_DECIMALS: f64 = 1e7;

pub fn run(run: &Run, files: Files) -> anyhow::Result<()> {
    run.refuse_to_overwrite_inputs(&[files.plot, files.csv, files.report])?;
    let job = run.load()?;
    let has_boundaries = job.engine() == Engine::Grid
        && job
            .trades()
            .iter()
            .any(|trade| trade.schedule().is_callable());
    if files.plot.is_some() && !has_boundaries {
        let message = "--plot draws exercise boundaries, which takes a callable trade and `engine = \"grid\"`";
        bail!(Refusal(message.to_owned()));
    }
    let report = lmm_pricer::price_with_progress(&job, progress::bar())?;

    let printed = output::print(run.json, &report, &report.warnings, || text(&report));
    output::save_plot(files.plot, || boundary_figure(&report))?;
    output::save_csv(files.csv, || csv_rows(&report))?;
    crate::report::save(
        files.report,
        "Prices",
        &report.warnings,
        job.source(),
        || crate::report::prices::sections(&report),
    )?;
    printed
}

/// A column of a figure that only some trades may have.
struct Column {
    title: &'static str,
    figure: fn(&TradeReport) -> Option<f64>,
}

impl Column {
    const fn new(title: &'static str, figure: fn(&TradeReport) -> Option<f64>) -> Self {
        Self { title, figure }
    }

    fn value(&self, trade: &TradeReport) -> Option<f64> {
        (self.figure)(trade)
    }

    /// Whether any trade has this figure.
    fn is_used(&self, report: &Report) -> bool {
        report
            .trades
            .iter()
            .any(|trade| self.value(trade).is_some())
    }
}

const CSV_COLUMNS: [Column; 3] = [
    Column::new("notional", |trade| Some(trade.notional)),
    Column::new("price", |trade| Some(trade.price)),
    Column::new("std_error", |trade| trade.std_error),
];

/// Each of these columns is written only if some trade has its figure.
const OPTIONAL_CSV_COLUMNS: [Column; 11] = [
    Column::new("strike", |trade| trade.strike),
    Column::new("normal_vol", |trade| trade.normal_vol),
    Column::new("solved", |trade| Some(trade.solved.as_ref()?.value)),
    Column::new("clean_price", |trade| trade.clean_price),
    Column::new("accrued", |trade| trade.accrued),
    Column::new("uncalled_price", |trade| trade.uncalled_price),
    Column::new("call_value", |trade| trade.call_value),
    Column::new("expected_life", |trade| trade.expected_life),
    Column::new("lower", |trade| trade.lower),
    Column::new("upper", |trade| trade.upper),
    Column::new("drift_bias", |trade| trade.drift_bias),
];

fn csv_rows(report: &Report) -> Vec<Vec<String>> {
    let optional_columns = OPTIONAL_CSV_COLUMNS
        .iter()
        .filter(|column| column.is_used(report));
    let columns: Vec<&Column> = CSV_COLUMNS.iter().chain(optional_columns).collect();
    let mut titles = vec!["id", "engine"];
    titles.extend(columns.iter().map(|column| column.title));

    let mut rows = vec![output::csv_header(&titles)];
    for trade in &report.trades {
        let mut cells = vec![output::csv_text(&trade.id), trade.engine.clone()];
        cells.extend(
            columns
                .iter()
                .map(|column| output::optional(column.value(trade))),
        );
        rows.push(cells);
    }
    rows
}

fn boundary_figure(report: &Report) -> Figure {
    let chart = |label: &str, height: fn(&BoundaryReport) -> f64| {
        let mut chart = Chart::new(
            "Exercise boundary",
            Axis::linear("exercise date"),
            Axis::linear(label),
        );
        for trade in &report.trades {
            if let Some(grid) = &trade.grid
                && !grid.boundary.is_empty()
            {
                let points = grid
                    .boundary
                    .iter()
                    .map(|point| (point.time, height(point)));
                chart = chart.line(&trade.id, points);
            }
        }
        chart
    };
    Figure::new([
        chart("exercise value, bp", |point| {
            BASIS_POINTS * point.exercise_value
        }),
        chart("index fixing, %", |point| PER_CENT * point.fixing),
    ])
}

pub fn text(report: &Report) -> String {
    let mut paragraphs = vec![price_table(report)];
    paragraphs.extend(quote_table(report));
    if let Some(simulation) = &report.simulation {
        paragraphs.push(method_summary(simulation));
    }
    paragraphs.join("\n\n")
}

/// These amounts are shown in basis points of each trade's notional, if any trade has them.
const COLUMNS_IN_BP: [Column; 9] = [
    Column::new("price bp", |trade| Some(trade.price)),
    Column::new("± bp", |trade| trade.std_error),
    Column::new("drift bias", |trade| trade.drift_bias),
    Column::new("lower bound", |trade| trade.lower),
    Column::new("upper bound", |trade| trade.upper),
    Column::new("duality gap", |trade| Some(trade.upper? - trade.lower?)),
    Column::new("± gap", |trade| trade.gap_std_error),
    Column::new("grid error", |trade| trade.grid.as_ref()?.error),
    Column::new("likely bias", |trade| {
        Some(trade.grid.as_ref()?.likely_bias)
    }),
];

fn price_decimals(report: &Report) -> usize {
    let smallest_notional = report
        .trades
        .iter()
        .map(|trade| trade.notional.abs())
        .filter(|&notional| notional > 0.0)
        .fold(NOTIONAL_WITHOUT_DECIMALS, f64::min);
    (DECIMALS_ON_UNIT_NOTIONAL - smallest_notional.log10().floor()).min(MOST_DECIMALS) as usize
}

/// A row for each trade, and one for the total of a book.
fn price_table(report: &Report) -> String {
    let decimals = price_decimals(report);
    let has_std_errors = report.simulation.is_some();
    let columns: Vec<&Column> = COLUMNS_IN_BP
        .iter()
        .filter(|column| column.is_used(report))
        .collect();
    let mut header = vec!["trade", "engine", "price"];
    if has_std_errors {
        header.push("std error");
    }
    header.extend(columns.iter().map(|column| column.title));

    let leading_cells = |id: &str, engine: String, price: f64, std_error: Option<f64>| {
        let mut cells = vec![id.to_owned(), engine, output::fixed(price, decimals)];
        if has_std_errors {
            cells.push(output::optional_fixed(std_error, decimals));
        }
        cells
    };
    let mut rows = Vec::new();
    for trade in &report.trades {
        let engine = match &trade.greeks {
            Some(greeks) => format!("{}, {}", trade.engine, greeks.greeks_method),
            None => trade.engine.clone(),
        };
        let mut cells = leading_cells(&trade.id, engine, trade.price, trade.std_error);
        for column in &columns {
            let in_bp = column
                .value(trade)
                .map(|amount| BASIS_POINTS * amount / trade.notional.abs());
            cells.push(output::optional_fixed(
                in_bp.filter(|in_bp| in_bp.is_finite()),
                3,
            ));
        }
        rows.push(cells);
    }
    if report.trades.len() > 1 {
        rows.push(leading_cells(
            "total",
            String::new(),
            report.total.price,
            report.total.std_error,
        ));
    }
    output::table(&header, 2, rows)
}

/// A figure that markets quote besides a price, with the unit in which it is shown.
struct QuoteColumn {
    column: Column,
    scale: f64,
    decimals: usize,
}

impl QuoteColumn {
    const fn per_cent(title: &'static str, figure: fn(&TradeReport) -> Option<f64>) -> Self {
        Self {
            column: Column::new(title, figure),
            scale: PER_CENT,
            decimals: 4,
        }
    }

    const fn basis_points(title: &'static str, figure: fn(&TradeReport) -> Option<f64>) -> Self {
        Self {
            column: Column::new(title, figure),
            scale: BASIS_POINTS,
            decimals: 2,
        }
    }

    const fn years(title: &'static str, figure: fn(&TradeReport) -> Option<f64>) -> Self {
        Self {
            column: Column::new(title, figure),
            scale: 1.0,
            decimals: 2,
        }
    }

    fn cell(&self, trade: &TradeReport) -> String {
        match self.column.value(trade) {
            Some(value) if value.is_finite() => output::fixed(self.scale * value, self.decimals),
            _ => String::new(),
        }
    }
}

const QUOTE_COLUMNS: [QuoteColumn; 9] = [
    QuoteColumn::per_cent("strike %", |trade| trade.strike),
    QuoteColumn::basis_points("normal vol bp", |trade| trade.normal_vol),
    QuoteColumn::per_cent("clean price %", |trade| {
        Some(trade.clean_price? / trade.notional)
    }),
    QuoteColumn::per_cent("accrued %", |trade| Some(trade.accrued? / trade.notional)),
    QuoteColumn::basis_points("non-callable bp", |trade| {
        Some(trade.uncalled_price? / trade.notional.abs())
    }),
    QuoteColumn::basis_points("call value bp", |trade| {
        Some(trade.call_value? / trade.notional.abs())
    }),
    QuoteColumn::years("expected life", |trade| trade.expected_life),
    QuoteColumn::per_cent("solved %", |trade| Some(trade.solved.as_ref()?.value)),
    QuoteColumn::per_cent("± solved", |trade| trade.solved.as_ref()?.std_error),
];

/// A row for each trade that has a quoted figure, such as a strike or a clean price; `None` if no trade has one.
fn quote_table(report: &Report) -> Option<String> {
    let columns: Vec<&QuoteColumn> = QUOTE_COLUMNS
        .iter()
        .filter(|quote| quote.column.is_used(report))
        .collect();
    if columns.is_empty() {
        return None;
    }
    let mut header = vec!["trade"];
    header.extend(columns.iter().map(|quote| quote.column.title));

    let mut rows = Vec::new();
    for trade in &report.trades {
        let mut cells: Vec<String> = columns.iter().map(|column| column.cell(trade)).collect();
        if cells.iter().all(String::is_empty) {
            continue;
        }
        let name = match &trade.solved {
            Some(solved) => format!("{} ({})", trade.id, solved.key),
            None => trade.id.clone(),
        };
        cells.insert(0, name);
        rows.push(cells);
    }
    Some(output::table(&header, 1, rows))
}

/// One line on how the simulation was run.
fn method_summary(simulation: &SimulationReport) -> String {
    let mut line = format!("mc: {}, {} measure", simulation.scheme, simulation.measure);
    if simulation.importance_sampling {
        line += " with importance sampling";
    }
    let plural = if simulation.steps == 1 { "" } else { "s" };
    line += &format!(", {} step{plural}", simulation.steps);
    line += &format!(
        ", {} paths in {} replicates",
        simulation.paths, simulation.replicates
    );
    line += &format!(", {} precision", simulation.precision);
    if let Some(paths) = simulation.correction_paths
        && let Some(steps) = simulation.correction_steps
    {
        line += &format!(", corrected to {steps} steps on {paths}");
    }
    if simulation.training_paths > 0 {
        line += &format!(", {} more for training", simulation.training_paths);
    }
    line += &format!(", seed {}", simulation.seed);
    line
}
