//! `lmm stress`.

use std::path::Path;

use lmm_pricer::{PriceChange, StressOptions, StressReport};

use crate::arguments::Run;
use crate::{output, progress};

/// A larger book shows only its total; --json and --csv have every trade.
const MOST_TRADES: usize = 5;

pub fn run(run: &Run, refits: bool, csv: Option<&Path>) -> anyhow::Result<()> {
    run.refuse_to_overwrite_inputs(&[csv])?;
    let job = run.load()?;
    let mut options = StressOptions::default();
    if refits {
        options = options.with_refit();
    }
    let report = lmm_pricer::stress(&job, &job.stresses(), options, progress::bar())?;
    let printed = output::print(run.json, &report, &report.warnings, || text(&report));
    output::save_csv(csv, || csv_rows(&report))?;
    printed
}

fn csv_rows(report: &StressReport) -> Vec<Vec<String>> {
    let mut rows = vec![output::csv_header(&[
        "stress",
        "trade",
        "change",
        "std_error",
        "first_order",
    ])];
    for book in &report.stresses {
        for pnl in book.trades.iter().chain([&book.total]) {
            rows.push(vec![
                output::csv_text(&book.name),
                output::csv_text(&pnl.id),
                pnl.change.to_string(),
                output::optional(pnl.std_error),
                pnl.first_order.to_string(),
            ]);
        }
    }
    rows
}

fn text(report: &StressReport) -> String {
    let shows_trades = report
        .stresses
        .iter()
        .all(|book| (2..=MOST_TRADES).contains(&book.trades.len()));
    let mut changes: Vec<(&str, &PriceChange)> = Vec::new();
    for book in &report.stresses {
        if shows_trades {
            changes.extend(book.trades.iter().map(|pnl| (book.name.as_str(), pnl)));
        }
        changes.push((&book.name, &book.total));
    }

    let decimals = output::decimals(changes.iter().map(|(_, pnl)| pnl.change));
    let rows = changes.into_iter().map(|(stress, pnl)| {
        vec![
            stress.to_owned(),
            pnl.id.clone(),
            output::fixed(pnl.change, decimals),
            output::optional_fixed(pnl.std_error, decimals),
            output::fixed(pnl.first_order, decimals),
            output::fixed(pnl.change - pnl.first_order, decimals),
        ]
    });
    let header = [
        "stress",
        "trade",
        "P&L",
        "std error",
        "delta-vega P&L",
        "unexplained",
    ];
    let table = output::table(&header, 2, rows);
    format!(
        "{table}\n\nbase value: {}",
        output::fixed(report.price, decimals)
    )
}
