//! Whether a table's volatilities are Black or normal, and with what shift.

use lmm_market::Quoting;
use lmm_tables::words;
use lmm_warnings::Code;

use crate::Error;
use crate::input::{Column, Field, Table, Unit};

/// A column titled `vol` alone needs something else to name its convention.
pub(super) const VOLATILITIES: [&str; 3] = ["black_vol", "normal_vol", "vol"];
/// Black volatilities that are all below this are surely normal ones.
const LEAST_BLACK: f64 = 0.025;

/// The convention that a text names, if it names just one.
fn named_in(text: &str) -> Option<&'static str> {
    let words = words(
        &text
            .to_lowercase()
            .replace("log-normal", "lognormal")
            .replace("log normal", "lognormal"),
    );
    let has = |names: &[&str]| {
        words
            .iter()
            .any(|word| names.contains(&word.trim_end_matches("vol")))
    };
    match (
        has(&["black", "black76", "lognormal", "sln"]),
        has(&["normal", "bachelier"]),
    ) {
        (true, false) => Some("black_vol"),
        (false, true) => Some("normal_vol"),
        _ => None,
    }
}

/// For the volatilities in these columns. `corner` is a matrix's, and comes before the table's title.
pub(super) fn quoting(
    market: &Field,
    table: &Table,
    columns: &[Column],
    corner: &str,
) -> Result<Quoting, Error> {
    let by_column = table
        .find("vol_type")
        .and_then(|column| named_in(table.texts(column).next()?));
    let name = match (columns[0].name, by_column) {
        ("vol", _) => by_column
            .or(named_in(corner))
            .or(named_in(table.title()))
            .map_or_else(|| by_size(table, columns), Ok)?,
        (name, Some(other)) if name != other => {
            return Err(table.error(format!(
                "has a column `{name}`, but its type says `{other}`"
            )));
        }
        (name, _) => name,
    };
    if name == "normal_vol" {
        Ok(Quoting::Normal)
    } else {
        shift(market, table, corner).map(|shift| Quoting::Black { shift })
    }
}

/// Each volatility of these columns, with its row and its column's number among them. Gaps are left out.
pub(super) fn volatilities(
    quoting: Quoting,
    table: &Table,
    columns: &[Column],
) -> Result<Vec<(usize, usize, f64)>, Error> {
    let unit = if quoting == Quoting::Normal {
        Unit::NormalVolatility
    } else {
        Unit::Volatility
    };
    let found = numbers(table, columns, unit)?;
    if let Some(&(row, column, _)) = found.iter().find(|quote| quote.2 < 0.0) {
        return Err(table.error_in(row, columns[column], "a volatility cannot be negative"));
    }
    match found.iter().map(|quote| quote.2).reduce(f64::max) {
            None => Err(table.error("has no volatilities")),
            Some(largest) if unit == Unit::Volatility && largest > 0.0 && largest < LEAST_BLACK => {
                Err(table.error(format!("its largest Black volatility is {largest}, which is surely a normal one; name the column `normal_vol`")))
            }
            Some(_) => Ok(found),
        }
}

fn numbers(
    table: &Table,
    columns: &[Column],
    unit: Unit,
) -> Result<Vec<(usize, usize, f64)>, Error> {
    let cells = || {
        (0..columns.len()).flat_map(|column| (0..table.lines().len()).map(move |row| (row, column)))
    };
    let numbers = table.numbers_at(
        cells().map(|(row, column)| (Some(row), columns[column])),
        unit,
    )?;
    Ok(cells()
        .zip(numbers)
        .filter_map(|((row, column), number)| Some((row, column, number?)))
        .collect())
}

fn by_size(table: &Table, columns: &[Column]) -> Result<&'static str, Error> {
    let doubt = || {
        table.error("could hold Black or normal volatilities; write `black_vol` or `normal_vol` in its header, with `%` or `bp`")
    };
    let is_large = |&column: &Column| {
        table.texts(column).any(|cell| {
            cell.replace(',', ".")
                .parse()
                .is_ok_and(|number: f64| number > 5.0)
        })
    };
    if columns.iter().any(is_large) && !table.states_unit(columns[0]) {
        return Err(doubt());
    }
    let name = match numbers(table, columns, Unit::Volatility)?
        .iter()
        .fold(0f64, |largest, quote| largest.max(quote.2))
    {
        largest if largest < LEAST_BLACK => "normal_vol",
        0.05..=2.0 => "black_vol",
        _ => return Err(doubt()),
    };
    table.warn_as(Code::QuotingAssumed, format!(
        "it is read as `{name}` from the size of its numbers; write that in its header to be sure"
    ));
    Ok(name)
}

/// From the job, or from a column of the table.
fn shift(market: &Field, table: &Table, corner: &str) -> Result<f64, Error> {
    let given = market.optional("quote_shift", |shift| shift.number(Unit::Rate))?;
    let Some(column) = table.find("shift") else {
        let is_mentioned = words(&format!("{} {corner}", table.title()))
            .iter()
            .any(|word| word.starts_with("shift") || word.starts_with("displace") || word == "sln");
        if given.is_none() && is_mentioned {
            table.warn_as(Code::QuotingAssumed, "its title speaks of a shift, but none is used; `quote_shift` in `[market]` gives it");
        }
        return Ok(given.unwrap_or(0.0));
    };
    let shifts: Vec<(usize, f64)> = table
        .numbers_with_gaps(column, Unit::Rate)?
        .into_iter()
        .enumerate()
        .filter_map(|(row, shift)| Some((row, shift?)))
        .collect();
    let first = given.or(shifts.first().map(|own| own.1)).unwrap_or(0.0);
    if given.is_none() && first != 0.0 {
        table.warn_as(Code::QuotingAssumed, format!("its column `shift`, {first}, is taken as `quote_shift`; the model's own `shift` does not follow it"));
    }
    match shifts.into_iter().find(|own| (own.1 - first).abs() > 1e-12) {
        Some((row, _)) => Err(table.error_in(
            row,
            column,
            format!("all quotes need one shift, and `quote_shift` or an earlier row gives {first}"),
        )),
        None => Ok(first),
    }
}
