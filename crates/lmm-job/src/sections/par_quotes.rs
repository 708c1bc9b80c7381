//! A table of par quotes, and the curve that they give.

use lmm_core::{Curve, Interpolation};
use lmm_curves::{Fault, Instrument, Pillar, Quote, QuotedCurve};
use lmm_warnings::Code;

use super::instruments::{QuoteMarket, TermCells};
use super::rows;
use crate::Error;
use crate::input::{Column, Field, Files, Table, Unit};

const TENORS: [&str; 3] = ["tenor", "term", "maturity"];
const VALUES: [&str; 2] = ["quote", "rate"];
/// An FRA or a future is on another tenor if its length differs from the index's by more than this many years.
const TENOR_TOLERANCE: f64 = 0.04;
/// A convexity adjustment above this has lost its unit.
const LARGEST_CONVEXITY: f64 = 0.005;

/// Builds the curve from the table that a field names.
pub(super) fn curve(
    market: QuoteMarket,
    field: &Field,
    interpolation: Interpolation,
    discount_curve: Option<&Curve>,
    files: &Files,
) -> Result<QuotedCurve, Error> {
    with_quotes(market, field, files, |table, quotes| {
        let mut builder = QuotedCurve::builder(market.index, &quotes).interpolation(interpolation);
        if let Some(discount_curve) = discount_curve {
            builder = builder.discount_curve(discount_curve);
        }
        let built = builder.build().map_err(|cause| placed(table, &cause))?;
        for doubt in built.warnings() {
            let message = format!("line {}: {doubt}", line(table, doubt.row));
            table.warn_as(Code::SuspectQuote, message);
        }
        warn_of_assumptions(market, table, &built);
        Ok(built)
    })
}

/// The median of the quotes' rates, if the table can be read.
pub(super) fn median_rate(market: QuoteMarket, field: &Field, files: &Files) -> Option<f64> {
    let quotes = with_quotes(market, field, files, |_, quotes| Ok(quotes)).ok()?;
    let mut rates: Vec<f64> = quotes.iter().map(Quote::rate).collect();
    rates.sort_by(f64::total_cmp);
    rates.get(rates.len() / 2).copied()
}

/// Reads the quotes, and hands them to `consume` while the table is open to take errors and warnings.
fn with_quotes<T>(
    market: QuoteMarket,
    field: &Field,
    files: &Files,
    consume: impl FnOnce(&Table, Vec<Quote>) -> Result<T, Error>,
) -> Result<T, Error> {
    let is_header = |row: &[String]| Table::has_titles(row, &[&["instrument"], &VALUES]);
    let read = |table: &mut Table| {
        let as_of = table.titled("date").ok();
        rows::choose(table, Some(market.name), Some(market.index.today()), as_of)?;
        consume(table, quotes(market, table)?)
    };
    match field.get("quotes") {
        Some(file) if file.is_table() => files.table(&file, &is_header, read),
        _ => files.table_among_keys(field, &is_header, read),
    }
}

fn quotes(market: QuoteMarket, table: &Table) -> Result<Vec<Quote>, Error> {
    let kind_column = table.one_of(&["instrument"])?;
    let value_column = table.first_of(&VALUES)?;
    let instruments = instruments(market, table, kind_column)?;

    // A future is quoted as a price, so it takes no part in finding the unit of the rates.
    let is_future = |row: usize| matches!(instruments[row], Instrument::Future(_));
    let rate_cells = (0..instruments.len())
        .filter(|&row| !is_future(row))
        .map(|row| (Some(row), value_column));
    table.note(value_column.name, value_column, String::new(), None);
    let mut rates = table.numbers_at(rate_cells, Unit::Rate)?.into_iter();
    let convexities = convexities(table)?;

    let mut quotes = Vec::new();
    for (row, &instrument) in instruments.iter().enumerate() {
        let value = if is_future(row) {
            let price = table.text(row, value_column)?.replace(',', ".");
            Unit::Decimal.parse(&price)
        } else {
            let rate = rates.next().flatten();
            rate.ok_or_else(|| "has no number; leave out the row of a missing quote".to_owned())
        };
        let value = value.map_err(|cause| table.error_in(row, value_column, cause))?;
        let convexity = match convexities.get(row) {
            Some(&Some(convexity)) if convexity != 0.0 => convexity,
            _ => 0.0,
        };
        if convexity != 0.0 && !is_future(row) {
            return Err(table.error_in(row, kind_column, "only a future has a `convexity`"));
        }
        quotes.push(Quote::new(instrument, value).with_convexity(convexity));
    }
    Ok(quotes)
}

/// The instrument in each row.
fn instruments(
    market: QuoteMarket,
    table: &Table,
    kind_column: Column,
) -> Result<Vec<Instrument>, Error> {
    let start_column = table.find("start");
    let end_column = table.find("end");
    let tenor_column = match table.first_of(&TENORS) {
        Ok(column) => Some(column),
        Err(_) if start_column.is_some() || end_column.is_some() => None,
        Err(error) => return Err(error),
    };
    let time_columns: Vec<Column> = [tenor_column, start_column, end_column]
        .into_iter()
        .flatten()
        .collect();
    let read_time = table.time_reader(&time_columns);

    let mut instruments = Vec::new();
    for row in 0..table.lines().len() {
        let kind = market
            .kind(table.text(row, kind_column)?)
            .map_err(|cause| table.error_in(row, kind_column, cause))?;
        let cells = TermCells {
            tenor: filled_cell(table, row, tenor_column)?,
            start: filled_cell(table, row, start_column)?,
            end: filled_cell(table, row, end_column)?,
        };
        let instrument = market
            .instrument(kind, cells, &read_time)
            .map_err(|cause| table.error_in(row, time_columns[0], cause))?;
        instruments.push(instrument);
    }
    for column in time_columns.into_iter().chain([kind_column]) {
        table.note(column.name, column, String::new(), None);
    }
    Ok(instruments)
}

/// The text of a cell, unless it is a gap or the table lacks its column.
fn filled_cell(table: &Table, row: usize, column: Option<Column>) -> Result<Option<&str>, Error> {
    let Some(column) = column else {
        return Ok(None);
    };
    let text = table.text(row, column)?;
    Ok(if Table::is_gap(text) {
        None
    } else {
        Some(text)
    })
}

fn warn_of_assumptions(market: QuoteMarket, table: &Table, built: &QuotedCurve) {
    let convention = market.index.convention();
    let is_on_other_tenor = |pillar: &&Pillar| {
        let is_one_period = matches!(
            pillar.quote.instrument(),
            Instrument::Fra(_) | Instrument::Future(_)
        );
        let years = pillar.end.years_since(pillar.start);
        is_one_period && (years - convention.index_period.years()).abs() > TENOR_TOLERANCE
    };
    if !convention.is_compounded
        && let Some(pillar) = built.pillars().iter().find(is_on_other_tenor)
    {
        let message = format!(
            "{} is not on {}, and the basis between the two tenors is left out",
            pillar.quote.instrument(),
            market.name
        );
        table.warn_as(Code::OtherIndex, message);
    }

    let today = market.index.today();
    if let Some(day) = market.index.unpublished()
        && built.pillars().iter().any(|pillar| pillar.start < today)
    {
        let message = format!("the fixing of {day} is missing, and is projected from the curve");
        table.warn_as(Code::FixingProjected, message);
    }
}

/// Each row's convexity adjustment, if the table has such a column. An adjustment is so small that its size cannot tell
/// its unit.
fn convexities(table: &Table) -> Result<Vec<Option<f64>>, Error> {
    let Some(column) = table.find("convexity") else {
        return Ok(Vec::new());
    };
    let numbers = table.numbers_with_gaps(column, Unit::Rate)?;
    let is_too_large =
        |number: &Option<f64>| number.is_some_and(|number| number.abs() > LARGEST_CONVEXITY);
    if let Some(row) = numbers.iter().position(is_too_large) {
        let reason = "is over 50bp; give its unit, as in `convexity (bp)`";
        return Err(table.error_in(row, column, reason));
    }
    Ok(numbers)
}

fn line(table: &Table, row: usize) -> usize {
    table.lines().nth(row).unwrap_or(0)
}

/// Places an error in building the curve at the line of the quote at fault.
fn placed(table: &Table, cause: &lmm_curves::Error) -> Error {
    let lmm_curves::Error::Quote { row, fault, .. } = cause else {
        return table.error(cause);
    };
    let hint = match fault {
        Fault::SamePillar { other_row, .. } => {
            format!(" (the other is on line {})", line(table, *other_row))
        }
        Fault::Fixing(_) => "; add it to `fixings`".to_owned(),
        _ => String::new(),
    };
    table
        .error(format!("{cause}{hint}"))
        .at_line(Some(line(table, *row)))
}
