//! Whether a table's volatilities are Black or normal, and with what shift.

use std::ops::RangeInclusive;

use lmm_market::Quoting;
use lmm_tables::words;
use lmm_warnings::Code;

use crate::Error;
use crate::input::{Column, Field, Table, Unit};

/// The names of a column of volatilities. A column titled `vol` alone needs something else to name its convention.
pub(super) const VOLATILITIES: [&str; 3] = ["black_vol", "normal_vol", "vol"];
/// Black volatilities that are all below this are surely normal ones.
const LEAST_BLACK: f64 = 0.025;
/// Volatilities of no stated convention are taken as Black if the largest lies in this range.
const LIKELY_BLACK: RangeInclusive<f64> = 0.05..=2.0;
/// A bare volatility above this is not a decimal. It could be Black in per cent, or normal in basis points.
const LARGEST_DECIMAL: f64 = 5.0;
/// Two shifts that differ by no more than this are the same.
const SHIFT_TOLERANCE: f64 = 1e-12;

/// A volatility, and where it stands in its table.
pub(super) struct VolatilityCell {
    pub row: usize,
    /// The position of its column among the columns of volatilities.
    pub column: usize,
    pub volatility: f64,
}

/// The convention that a text names, if it names just one.
fn named_in(text: &str) -> Option<&'static str> {
    let text = text
        .to_lowercase()
        .replace("log-normal", "lognormal")
        .replace("log normal", "lognormal");
    let words = words(&text);
    let has = |names: &[&str]| {
        words
            .iter()
            .any(|word| names.contains(&word.trim_end_matches("vol")))
    };
    let names_black = has(&["black", "black76", "lognormal", "sln"]);
    let names_normal = has(&["normal", "bachelier"]);
    match (names_black, names_normal) {
        (true, false) => Some("black_vol"),
        (false, true) => Some("normal_vol"),
        _ => None,
    }
}

/// Whether the volatilities in these columns are normal or Black, and with what shift.
///
/// A column named `black_vol` or `normal_vol` decides, and a `vol_type` column must not contradict it. For a column
/// named `vol`, the first of these to name a convention decides: the `vol_type` column, the top left cell of a matrix
/// (`corner`), and the table's title. If none does, the convention is guessed from the size of the numbers.
pub(super) fn quoting(
    market: &Field,
    table: &Table,
    columns: &[Column],
    corner: &str,
) -> Result<Quoting, Error> {
    let in_type_column = table
        .find("vol_type")
        .and_then(|column| named_in(table.texts(column).next()?));
    let name = match (columns[0].name, in_type_column) {
        ("vol", _) => match in_type_column
            .or(named_in(corner))
            .or(named_in(table.title()))
        {
            Some(stated) => stated,
            None => guess_from_size(table, columns)?,
        },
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

/// The volatilities in these columns, checked against their convention. Gaps are left out.
pub(super) fn volatilities(
    quoting: Quoting,
    table: &Table,
    columns: &[Column],
) -> Result<Vec<VolatilityCell>, Error> {
    let unit = if quoting == Quoting::Normal {
        Unit::NormalVolatility
    } else {
        Unit::Volatility
    };
    let cells = read_cells(table, columns, unit)?;
    if let Some(cell) = cells.iter().find(|cell| cell.volatility < 0.0) {
        return Err(table.error_in(
            cell.row,
            columns[cell.column],
            "a volatility cannot be negative",
        ));
    }
    let Some(largest) = cells.iter().map(|cell| cell.volatility).reduce(f64::max) else {
        return Err(table.error("has no volatilities"));
    };
    if unit == Unit::Volatility && largest > 0.0 && largest < LEAST_BLACK {
        return Err(table.error(format!(
            "its largest Black volatility is {largest}, which is surely a normal one; \
             name the column `normal_vol`"
        )));
    }
    Ok(cells)
}

/// Reads the cells column by column. They are read together, since they share one unit.
fn read_cells(table: &Table, columns: &[Column], unit: Unit) -> Result<Vec<VolatilityCell>, Error> {
    let row_count = table.lines().len();
    let places = (0..columns.len()).flat_map(|column| (0..row_count).map(move |row| (row, column)));
    let positions = places
        .clone()
        .map(|(row, column)| (Some(row), columns[column]));
    let numbers = table.numbers_at(positions, unit)?;
    let mut cells = Vec::new();
    for ((row, column), number) in places.zip(numbers) {
        if let Some(volatility) = number {
            cells.push(VolatilityCell {
                row,
                column,
                volatility,
            });
        }
    }
    Ok(cells)
}

/// Guesses the convention from the size of the volatilities, with a warning.
fn guess_from_size(table: &Table, columns: &[Column]) -> Result<&'static str, Error> {
    let doubt = || {
        table.error(
            "could hold Black or normal volatilities; \
             write `black_vol` or `normal_vol` in its header, with `%` or `bp`",
        )
    };
    let is_large = |cell: &str| {
        let number = cell.replace(',', ".").parse::<f64>();
        number.is_ok_and(|number| number > LARGEST_DECIMAL)
    };
    let has_large_number = columns
        .iter()
        .any(|&column| table.texts(column).any(is_large));
    if has_large_number && !table.states_unit(columns[0]) {
        return Err(doubt());
    }
    let cells = read_cells(table, columns, Unit::Volatility)?;
    let largest = cells.iter().map(|cell| cell.volatility).fold(0.0, f64::max);
    let name = if largest < LEAST_BLACK {
        "normal_vol"
    } else if LIKELY_BLACK.contains(&largest) {
        "black_vol"
    } else {
        return Err(doubt());
    };
    let message = format!(
        "it is read as `{name}` from the size of its numbers; write that in its header to be sure"
    );
    table.warn_as(Code::QuotingAssumed, message);
    Ok(name)
}

/// The shift of Black volatilities, from the job's `quote_shift` or from a column of the table.
fn shift(market: &Field, table: &Table, corner: &str) -> Result<f64, Error> {
    let given = market.optional("quote_shift", |shift| shift.number(Unit::Rate))?;
    let Some(column) = table.find("shift") else {
        if given.is_none() && mentions_shift(&format!("{} {corner}", table.title())) {
            let message = "its title speaks of a shift, but none is used; \
                           `quote_shift` in `[market]` gives it";
            table.warn_as(Code::QuotingAssumed, message);
        }
        return Ok(given.unwrap_or(0.0));
    };
    let shifts = table.numbers_with_gaps(column, Unit::Rate)?;
    let first_in_table = shifts.iter().flatten().next().copied();
    let shift = given.or(first_in_table).unwrap_or(0.0);
    if given.is_none() && shift != 0.0 {
        let message = format!(
            "its column `shift`, {shift}, is taken as `quote_shift`; \
             the model's own `shift` does not follow it"
        );
        table.warn_as(Code::QuotingAssumed, message);
    }
    let differs =
        |other: &Option<f64>| other.is_some_and(|other| (other - shift).abs() > SHIFT_TOLERANCE);
    if let Some(row) = shifts.iter().position(differs) {
        let message =
            format!("all quotes need one shift, and `quote_shift` or an earlier row gives {shift}");
        return Err(table.error_in(row, column, message));
    }
    Ok(shift)
}

fn mentions_shift(text: &str) -> bool {
    words(text)
        .iter()
        .any(|word| word.starts_with("shift") || word.starts_with("displace") || word == "sln")
}
