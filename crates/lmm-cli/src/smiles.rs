//! A fit's quotes away from the money, as tables and as charts.

use std::collections::BTreeSet;

use lmm_plot::{Axis, Chart};
use lmm_pricer::{CalibrationReport, SpreadReport, StrikeReport};

use crate::output::{self, BASIS_POINTS, PER_CENT};

const LEGEND: &str = "(..) marks a quote of negligible value, which is not fitted; ! marks a quote that allows an arbitrage";

/// Splits the quotes into one smile for each swaption or cap.
fn smiles(quotes: &[StrikeReport]) -> impl Iterator<Item = &[StrikeReport]> {
    quotes.chunk_by(|a, b| a.expiry == b.expiry && a.tenor == b.tenor)
}

fn instrument_name(quote: &StrikeReport) -> String {
    let years = |years: f64| format!("{}Y", (100.0 * years).round() / 100.0);
    match quote.tenor {
        Some(tenor) => format!("{} into {}", years(quote.expiry), years(tenor)),
        None => format!("{} cap", years(quote.expiry)),
    }
}

/// What the columns of a matrix of errors stand for.
#[derive(Clone, Copy)]
enum StrikeAxis {
    Absolute,
    OffsetFromAtm,
}

impl StrikeAxis {
    /// The axis on which the quotes need fewer columns.
    fn for_quotes(quotes: &[StrikeReport]) -> Self {
        if Self::OffsetFromAtm.columns(quotes).len() < Self::Absolute.columns(quotes).len() {
            Self::OffsetFromAtm
        } else {
            Self::Absolute
        }
    }

    fn title(self) -> &'static str {
        match self {
            Self::Absolute => "vol error by strike, bp",
            Self::OffsetFromAtm => "vol error by ATM offset, bp",
        }
    }

    /// A quote's strike or offset, in whole basis points.
    fn column(self, quote: &StrikeReport) -> i64 {
        let rate = match self {
            Self::Absolute => quote.strike,
            Self::OffsetFromAtm => quote.strike_offset,
        };
        (BASIS_POINTS * rate).round() as i64
    }

    fn columns(self, quotes: &[StrikeReport]) -> BTreeSet<i64> {
        quotes.iter().map(|quote| self.column(quote)).collect()
    }
}

/// The calibration errors, with a row for each smile; `None` if there are no quotes.
fn error_matrix(quotes: &[StrikeReport]) -> Option<String> {
    if quotes.is_empty() {
        return None;
    }
    let axis = StrikeAxis::for_quotes(quotes);
    let columns = axis.columns(quotes);
    let mut header = vec![axis.title().to_owned()];
    header.extend(columns.iter().map(i64::to_string));
    let row = |smile: &[StrikeReport]| {
        let mut cells = vec![instrument_name(&smile[0])];
        for &column in &columns {
            let quote = smile.iter().find(|quote| axis.column(quote) == column);
            cells.push(quote.map_or_else(String::new, error_cell));
        }
        cells
    };
    Some(output::table(&header, 1, smiles(quotes).map(row)))
}

fn error_cell(quote: &StrikeReport) -> String {
    let error = output::fixed(BASIS_POINTS * (quote.model - quote.market), 1);
    let mark = if quote.arbitrage { "!" } else { "" };
    if quote.negligible {
        format!("{mark}({error})")
    } else {
        format!("{mark}{error}")
    }
}

fn spread_table(options: &[SpreadReport]) -> String {
    let in_bp = |price: f64| output::fixed(BASIS_POINTS * price, 2);
    let row = |option: &SpreadReport| {
        vec![
            option.quote.clone(),
            in_bp(option.market),
            in_bp(option.model),
            in_bp(option.formula),
        ]
    };
    let header = ["price, bp", "market", "simulated", "formula"];
    output::table(&header, 1, options.iter().map(row))
}

/// The tables of swaptions and caps by strike, and of spread options, as far as the fit had such quotes.
pub fn tables(report: &CalibrationReport) -> Vec<String> {
    let mut tables = Vec::new();
    tables.extend(error_matrix(&report.smiles));
    tables.extend(error_matrix(&report.caps));
    let mut quotes = report.smiles.iter().chain(&report.caps);
    if quotes.any(|quote| quote.negligible || quote.arbitrage) {
        tables.push(LEGEND.to_owned());
    }
    if !report.spreads.is_empty() {
        tables.push(spread_table(&report.spreads));
    }
    tables
}

/// A chart for each smile that has more than one strike.
pub fn charts(report: &CalibrationReport) -> impl Iterator<Item = Chart> {
    smiles(&report.smiles)
        .chain(smiles(&report.caps))
        .filter(|smile| smile.len() > 1)
        .map(chart)
}

fn chart(smile: &[StrikeReport]) -> Chart {
    let mut quotes: Vec<&StrikeReport> = smile.iter().filter(|quote| !quote.negligible).collect();
    quotes.sort_by(|a, b| a.strike.total_cmp(&b.strike));
    let point = |strike: f64, volatility: f64| (PER_CENT * strike, BASIS_POINTS * volatility);
    let market = quotes.iter().map(|quote| point(quote.strike, quote.market));
    let model = quotes.iter().map(|quote| point(quote.strike, quote.model));
    Chart::new(
        instrument_name(&smile[0]),
        Axis::linear("strike, %"),
        Axis::linear("normal volatility, bp"),
    )
    .line("market", market)
    .line("model", model)
}
