//! `lmm risk`.

mod ladders;

use lmm_plot::{Axis, Chart, Figure};
use lmm_pricer::{GreeksReport, HedgeReport, Job, Report, RiskOptions};

use self::ladders::{Ladder, Row};
use crate::arguments::Risk;
use crate::report::{Cell, Section};
use crate::{output, price, progress};

/// A wider book shows only its total; --json and --csv have every trade.
const MOST_COLUMNS: usize = 6;

/// The price and the derivatives of one trade, or of the whole book.
struct Column<'a> {
    /// The trade's id, or `total`.
    id: &'a str,
    price: f64,
    std_error: Option<f64>,
    greeks: &'a GreeksReport,
}

pub fn run(arguments: &Risk) -> anyhow::Result<()> {
    let csv = arguments.csv.as_deref();
    let plot = arguments.plot.as_deref();
    let page = arguments.report.as_deref();
    arguments
        .run
        .refuse_to_overwrite_inputs(&[csv, plot, page])?;
    let job = arguments.run.load()?;
    let report = lmm_pricer::risk_with_progress(&job, options(arguments), progress::bar())?;

    let mut full_ladders = Vec::new();
    let mut short_ladders = Vec::new();
    if let Some(inputs) = &report.inputs {
        full_ladders = without_idle_vega(&job, ladders::full(inputs, arguments.gamma));
        short_ladders = without_idle_vega(&job, ladders::short(inputs, arguments.gamma));
    }
    let shown_ladders = if arguments.full {
        &full_ladders
    } else {
        &short_ladders
    };
    let columns = columns(&report);
    let shown_columns = shown_columns(&columns);

    let printed = output::print(arguments.run.json, &report, &report.warnings, || {
        text(&report, shown_ladders, shown_columns)
    });
    output::save_csv(csv, || csv_rows(&report, &full_ladders, &columns))?;
    output::save_plot(plot, || {
        Figure::new(
            full_ladders
                .iter()
                .filter_map(|ladder| chart(ladder, shown_columns)),
        )
    })?;
    crate::report::save(page, "Risk", &report.warnings, job.source(), || {
        page_sections(&report, shown_ladders)
    })?;
    printed
}

fn options(arguments: &Risk) -> RiskOptions {
    let mut options = RiskOptions::default();
    if arguments.gamma {
        options = options.with_gamma();
    }
    if arguments.quotes {
        options = options.with_quotes();
    }
    if arguments.bucket_gamma {
        options = options.with_bucket_gamma();
    }
    if arguments.theta {
        options = options.with_theta();
    }
    if arguments.parameters {
        options = options.with_parameters();
    }
    if arguments.totals {
        options = options.with_totals_only();
    }
    options
}

/// Drops the vega of a job that has no volatility.
fn without_idle_vega(job: &Job, mut ladders: Vec<Ladder>) -> Vec<Ladder> {
    if !job.has_volatility() {
        ladders.retain(|ladder| ladder.key != "vega");
    }
    ladders
}

/// A column for each trade that has derivatives, and then one for the total.
fn columns(report: &Report) -> Vec<Column<'_>> {
    let mut columns = Vec::new();
    for trade in &report.trades {
        if let Some(greeks) = &trade.greeks {
            columns.push(Column {
                id: &trade.id,
                price: trade.price,
                std_error: trade.std_error,
                greeks,
            });
        }
    }
    if let Some(greeks) = &report.total.greeks {
        columns.push(Column {
            id: "total",
            price: report.total.price,
            std_error: report.total.std_error,
            greeks,
        });
    }
    columns
}

/// The columns for tables and charts. A single trade needs no total beside it, and a wide book shows only its total.
fn shown_columns<'c, 'a>(columns: &'c [Column<'a>]) -> &'c [Column<'a>] {
    match columns {
        [trade, _total] => std::slice::from_ref(trade),
        [.., total] if columns.len() > MOST_COLUMNS => std::slice::from_ref(total),
        _ => columns,
    }
}

/// The hedge of each of a ladder's rows. Only par deltas have hedges.
fn hedges<'a>(ladder: &Ladder, report: &'a Report) -> Vec<&'a HedgeReport> {
    let curve = match ladder.key {
        "par_delta" => "curve",
        "discount_par_delta" => "discount_curve",
        _ => return Vec::new(),
    };
    report
        .hedge
        .iter()
        .filter(|hedge| hedge.curve == curve)
        .collect()
}

fn text(report: &Report, ladders: &[Ladder], columns: &[Column]) -> String {
    let mut paragraphs = vec![price::text(report)];
    for ladder in ladders {
        let table = table(ladder, columns, &hedges(ladder, report));
        paragraphs.push(format!("{}\n{table}", ladder.heading()));
    }
    paragraphs.join("\n\n")
}

fn table(ladder: &Ladder, columns: &[Column], hedges: &[&HedgeReport]) -> String {
    let mut header = vec![ladder.label_title];
    let mut changes = Vec::new();
    for column in columns {
        header.push(column.id);
        if column.greeks.greeks_std_error.is_some() {
            header.push("±");
        }
        changes.extend(
            ladder
                .rows_and_sum()
                .map(|row| row.change(&column.greeks.values)),
        );
    }
    if !hedges.is_empty() {
        header.push("hedge notional (+ pays fixed)");
    }
    let decimals = output::decimals(changes);
    let hedge_decimals = output::decimals(hedges.iter().map(|hedge| hedge.notional));

    let mut rows = Vec::new();
    for (number, row) in ladder.rows_and_sum().enumerate() {
        let mut cells = vec![row.label.clone()];
        for column in columns {
            cells.push(output::fixed(row.change(&column.greeks.values), decimals));
            if let Some(std_errors) = &column.greeks.greeks_std_error {
                cells.push(output::fixed(row.std_error(std_errors), decimals));
            }
        }
        if let Some(hedge) = hedges.get(number) {
            cells.push(output::fixed(hedge.notional, hedge_decimals));
        }
        rows.push(cells);
    }
    output::table(&header, 1, rows)
}

/// Each column's price and derivatives, per unit of each input, and then the book's hedge.
fn csv_rows(report: &Report, ladders: &[Ladder], columns: &[Column]) -> Vec<Vec<String>> {
    let mut rows = vec![output::csv_header(&[
        "trade",
        "method",
        "greek",
        "input",
        "value",
        "std_error",
    ])];
    let mut add_row =
        |column: &Column, greek: &str, input: &str, value: f64, std_error: Option<f64>| {
            rows.push(vec![
                output::csv_text(column.id),
                column.greeks.greeks_method.clone(),
                greek.to_owned(),
                input.to_owned(),
                value.to_string(),
                output::optional(std_error),
            ]);
        };
    for column in columns {
        add_row(column, "price", "", column.price, column.std_error);
        let std_errors = column.greeks.greeks_std_error.as_ref();
        for ladder in ladders {
            for row in &ladder.rows {
                let derivative = row.per_unit(&column.greeks.values);
                let std_error = std_errors.map(|std_errors| row.per_unit(std_errors));
                add_row(column, ladder.key, &row.label, derivative, std_error);
            }
        }
    }
    if let Some(total) = columns.last() {
        for ladder in ladders {
            let key = ladder.key.replace("par_delta", "hedge");
            for (row, hedge) in ladder.rows.iter().zip(hedges(ladder, report)) {
                add_row(total, &key, &row.label, hedge.notional, hedge.std_error);
            }
        }
    }
    rows
}

/// A ladder against time, with a line for each column; `None` if its rows have no times.
fn chart(ladder: &Ladder, columns: &[Column]) -> Option<Chart> {
    let mut timed_rows: Vec<(f64, &Row)> = Vec::new();
    for row in &ladder.rows {
        timed_rows.push((row.time?, row));
    }
    timed_rows.sort_by(|(time, _), (other_time, _)| time.total_cmp(other_time));
    let mut chart = Chart::new(
        ladder.title,
        Axis::linear("years"),
        Axis::linear(ladder.meaning),
    );
    for column in columns {
        let points = timed_rows
            .iter()
            .map(|&(time, row)| (time, row.change(&column.greeks.values)));
        chart = chart.line(column.id, points);
    }
    Some(chart)
}

/// The sections of the HTML report: the whole book's ladders, and then the prices.
fn page_sections(report: &Report, ladders: &[Ladder]) -> anyhow::Result<Vec<Section>> {
    let mut sections = Vec::new();
    if let Some(total) = &report.total.greeks {
        sections.extend(ladders.iter().map(|ladder| bar_table(ladder, total)));
    }
    sections.extend(crate::report::prices::sections(report)?);
    Ok(sections)
}

/// One of the book's ladders, with a bar beside each figure.
fn bar_table(ladder: &Ladder, total: &GreeksReport) -> Section {
    let changes = || ladder.rows_and_sum().map(|row| row.change(&total.values));
    let largest_change = output::largest_size(changes());
    let decimals = output::decimals(changes());
    let cells = |row: &Row| {
        let change = row.change(&total.values);
        let std_error = total
            .greeks_std_error
            .as_ref()
            .map(|std_errors| row.std_error(std_errors));
        vec![
            Cell::from(row.label.clone()),
            Cell::from(output::fixed(change, decimals)),
            Cell::from(output::optional_fixed(std_error, decimals)),
            Cell::bar(change, largest_change),
        ]
    };
    let header = [ladder.label_title, "total", "±", ""];
    Section::table(&ladder.heading(), header, ladder.rows_and_sum().map(cells))
}
