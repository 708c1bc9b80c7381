//! `lmm stress`.

use std::path::Path;

use lmm_pricer::{PriceChange, StressReport};

use crate::arguments::Run;
use crate::{output, progress};

/// A larger book shows only its total; --json and --csv have it all.
const MOST_TRADES: usize = 5;

pub fn run(run: &Run, refits: bool, csv: Option<&Path>) -> anyhow::Result<()> {
    run.spare(&[csv])?;
    let job = run.load()?;
    let plain = lmm_pricer::StressOptions::default();
    let options = if refits { plain.with_refit() } else { plain };
    let report = lmm_pricer::stress(&job, &job.stresses(), options, progress::bar())?;
    let printed = output::print(run.json, &report, &report.warnings, || text(&report));
    output::save_csv(csv, || {
        let row = |(name, own): (&str, &PriceChange)| {
            vec![
                output::as_text(name),
                output::as_text(&own.id),
                own.change.to_string(),
                output::number(own.std_error),
                own.first_order.to_string(),
            ]
        };
        [["stress", "trade", "change", "std_error", "first_order"]
            .map(str::to_owned)
            .to_vec()]
        .into_iter()
        .chain(changes(&report, true).map(row))
    })?;
    printed
}

fn changes(report: &StressReport, with_trades: bool) -> impl Iterator<Item = (&str, &PriceChange)> {
    report.stresses.iter().flat_map(move |book| {
        book.trades
            .iter()
            .filter(move |_| with_trades)
            .chain([&book.total])
            .map(|own| (book.name.as_str(), own))
    })
}

fn text(report: &StressReport) -> String {
    let with_trades = report
        .stresses
        .iter()
        .all(|book| (2..=MOST_TRADES).contains(&book.trades.len()));
    let places = output::decimals(changes(report, with_trades).map(|own| own.1.change));
    let row = |(name, own): (&str, &PriceChange)| {
        let numbers = [
            Some(own.change),
            own.std_error,
            Some(own.first_order),
            Some(own.change - own.first_order),
        ];
        [name.to_owned(), own.id.clone()]
            .into_iter()
            .chain(numbers.map(|own| own.map_or(String::new(), |own| output::fixed(own, places))))
            .collect()
    };
    let table = output::table(
        &[
            "stress",
            "trade",
            "change",
            "std error",
            "first order",
            "the rest",
        ],
        2,
        changes(report, with_trades).map(row),
    );
    format!(
        "{table}\n\nprice before any move: {}",
        output::fixed(report.price, places)
    )
}
