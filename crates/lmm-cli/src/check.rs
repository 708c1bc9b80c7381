//! `lmm check`.

use std::io::{self, Write};

use anyhow::bail;
use lmm_pricer::{Check, CheckedTable, CheckedTrade};

use crate::Refusal;
use crate::arguments::Run;
use crate::output::{self, PER_CENT};

/// These keys have columns of their own, so they are not listed among a trade's other terms.
const KEYS_WITH_COLUMNS: [&str; 6] = ["id", "kind", "notional", "start", "end", "strike"];
/// A term's value is cut off after this many characters.
const LONGEST_VALUE: usize = 80;

pub fn run(run: &Run) -> anyhow::Result<()> {
    let check = run.source()?.check();
    output::print(run.json, &check, &check.warnings, || text(&check))?;
    for error in &check.errors {
        writeln!(io::stderr(), "error: {}", output::printable(error))?;
    }
    match check.errors.len() {
        0 => Ok(()),
        1 => bail!(Refusal("the job has 1 error".to_owned())),
        count => bail!(Refusal(format!("the job has {count} errors"))),
    }
}

/// The report as plain text: a summary of each input table, and then a table of the trades.
pub fn text(check: &Check) -> String {
    let mut paragraphs: Vec<String> = check.tables.iter().map(table_summary).collect();
    if !check.trades.is_empty() {
        let header = [
            "trade",
            "kind",
            "start",
            "last payment",
            "periods",
            "other terms",
            "notional",
            "strike %",
        ];
        let left_aligned_columns = 6;
        paragraphs.push(output::table(
            &header,
            left_aligned_columns,
            check.trades.iter().map(trade_row),
        ));
    }
    if check.errors.is_empty() {
        paragraphs.push("no errors".to_owned());
    }
    paragraphs.join("\n\n")
}

/// Where an input table was found, and how each of its columns was read.
fn table_summary(table: &CheckedTable) -> String {
    let summary = &table.summary;
    let mut heading = format!("{}: {}", table.key, summary.file.display());
    if let Some(sheet) = &summary.sheet {
        heading += &format!(", sheet `{sheet}`");
    }
    heading += &format!(
        ", lines {} to {}, {} rows",
        summary.header_line, summary.last_line, summary.rows
    );
    for condition in &summary.selected {
        heading += &format!(", where {condition}");
    }

    let rows = summary.columns.iter().map(|column| {
        vec![
            column.title.clone(),
            column.name.clone(),
            column.unit.clone(),
            output::optional(column.least.as_ref()),
            output::optional(column.greatest.as_ref()),
        ]
    });
    let header = ["column", "read as", "unit", "min", "max"];
    let left_aligned_columns = 3;
    let columns = output::table(&header, left_aligned_columns, rows);
    format!("{}\n{columns}", output::printable(&heading))
}

fn trade_row(trade: &CheckedTrade) -> Vec<String> {
    let mut counts = Vec::new();
    for (count, name) in [
        (trade.periods, "periods"),
        (trade.fixed_periods, "fixed periods"),
        (trade.exercise_dates, "exercise dates"),
    ] {
        if count > 0 {
            counts.push(format!("{count} {name}"));
        }
    }
    let mut kind = String::new();
    let mut other_terms = Vec::new();
    for (key, value) in trade.terms() {
        if key == "kind" {
            kind = value.trim_matches('"').to_owned();
        } else if !KEYS_WITH_COLUMNS.contains(&key) {
            other_terms.push(format!("{key} = {value:.LONGEST_VALUE$}"));
        }
    }
    vec![
        trade.id.clone(),
        kind,
        output::optional(trade.start.as_ref()),
        output::optional(trade.last_payment.as_ref()),
        counts.join(", "),
        other_terms.join(", "),
        trade.notional.to_string(),
        output::optional_fixed(trade.strike.map(|strike| PER_CENT * strike), 4),
    ]
}
