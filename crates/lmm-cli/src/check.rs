//! `lmm check`.

use std::io::{self, Write};

use lmm_pricer::{Check, CheckedTable, CheckedTrade, ScheduleDate};

use crate::arguments::Run;
use crate::output;

/// Keys that have a column of their own.
const SHOWN: [&str; 6] = ["id", "kind", "notional", "start", "end", "strike"];

pub fn run(run: &Run) -> anyhow::Result<()> {
    let check = run.source()?.check();
    output::print(run.json, &check, &check.warnings, || text(&check))?;
    for error in &check.errors {
        writeln!(io::stderr(), "error: {}", output::printable(error))?;
    }
    match check.errors.len() {
        0 => Ok(()),
        count => Err(crate::Refusal(format!(
            "the job has {count} error{}",
            if count == 1 { "" } else { "s" }
        ))
        .into()),
    }
}

pub fn text(check: &Check) -> String {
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
    let trades = (!check.trades.is_empty())
        .then(|| output::table(&header, 6, check.trades.iter().map(trade)));
    let verdict = check.errors.is_empty().then(|| "no errors".to_owned());
    check
        .tables
        .iter()
        .map(table)
        .chain(trades)
        .chain(verdict)
        .collect::<Vec<String>>()
        .join("\n\n")
}

fn table(CheckedTable { key, summary, .. }: &CheckedTable) -> String {
    let sheet = summary
        .sheet
        .as_ref()
        .map_or(String::new(), |sheet| format!(", sheet `{sheet}`"));
    let selected = summary
        .selected
        .iter()
        .map(|condition| format!(", where {condition}"))
        .collect::<String>();
    let (first, last) = (summary.header_line, summary.last_line);
    let heading = format!(
        "{key}: {}{sheet}, lines {first} to {last}, {} rows{selected}",
        summary.file.display(),
        summary.rows
    );
    let rows = summary.columns.iter().map(|column| {
        [
            column.title.clone(),
            column.name.clone(),
            column.unit.clone(),
        ]
        .into_iter()
        .chain([&column.least, &column.greatest].map(|end| end.clone().unwrap_or_default()))
        .collect()
    });
    format!(
        "{}\n{}",
        output::printable(&heading),
        output::table(&["column", "read as", "unit", "least", "greatest"], 3, rows)
    )
}

fn trade(trade: &CheckedTrade) -> Vec<String> {
    let day =
        |day: &Option<ScheduleDate>| day.as_ref().map_or_else(String::new, ToString::to_string);
    let counts = [trade.periods, trade.fixed_periods, trade.exercise_dates]
        .into_iter()
        .zip(["periods", "fixed periods", "exercise dates"])
        .filter(|own| own.0 > 0)
        .map(|(count, name)| format!("{count} {name}"));
    let others = trade
        .terms()
        .filter(|term| !SHOWN.contains(&term.0))
        .map(|(key, value)| format!("{key} = {value:.80}"));
    let kind = trade
        .terms()
        .find(|term| term.0 == "kind")
        .map(|term| term.1)
        .unwrap_or_default();
    vec![
        trade.id.clone(),
        kind.trim_matches('"').to_owned(),
        day(&trade.start),
        day(&trade.last_payment),
        counts.collect::<Vec<String>>().join(", "),
        others.collect::<Vec<String>>().join(", "),
        trade.notional.to_string(),
        trade
            .strike
            .map_or_else(String::new, |strike| output::fixed(100.0 * strike, 4)),
    ]
}
