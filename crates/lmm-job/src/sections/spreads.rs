//! The table of prices of caps and floors on CMS spreads.

use lmm_market::SpreadOption;

use super::quotes::{choose_rows, years};
use crate::Error;
use crate::dates::Context;
use crate::input::{Column, Field, Files, Table, Unit};

/// A price above this share of the notional has lost its unit.
const HIGHEST_PRICE: f64 = 0.5;

pub(super) fn read(
    field: &Field,
    context: &Context,
    files: &Files,
) -> Result<Vec<SpreadOption>, Error> {
    let is_header = |row: &[String]| Table::has_titles(row, &[&["cms"], &["less"], &["price"]]);
    files.table(field, &is_header, |table| {
        choose_rows(table, context)?;
        options(table, context)
    })
}

fn options(table: &Table, context: &Context) -> Result<Vec<SpreadOption>, Error> {
    let times = |names: &[&'static str]| years(table, table.first_of(names)?, context);
    let maturities = times(&["maturity", "end"])?;
    let long_tenors = times(&["cms"])?;
    let short_tenors = times(&["less"])?;
    let starts = match table.find("start") {
        Some(column) => Some(years(table, column, context)?),
        None => None,
    };
    let strikes = table.numbers(table.one_of(&["strike"])?, Unit::Rate)?;
    let price_column = table.one_of(&["price"])?;
    let prices = table.numbers(price_column, Unit::Decimal)?;
    let kind_column = table.find("kind");

    let mut options = Vec::new();
    for (row, &price) in prices.iter().enumerate() {
        let is_floor = match kind_column {
            Some(column) => is_floor(table, row, column)?,
            None => false,
        };
        if !(f64::MIN_POSITIVE..=HIGHEST_PRICE).contains(&price) {
            let reason =
                "must be a positive share of the notional; give its unit, as in `price (bp)`";
            return Err(table.error_in(row, price_column, reason));
        }
        let mut option = SpreadOption::cap(
            maturities[row],
            long_tenors[row],
            short_tenors[row],
            strikes[row],
            price,
        );
        option.is_floor = is_floor;
        option.start = starts.as_ref().map(|starts| starts[row]);
        options.push(option);
    }
    Ok(options)
}

fn is_floor(table: &Table, row: usize, kind_column: Column) -> Result<bool, Error> {
    match table.text(row, kind_column)?.to_lowercase().as_str() {
        "cap" => Ok(false),
        "floor" => Ok(true),
        _ => Err(table.error_in(row, kind_column, "must be `cap` or `floor`")),
    }
}
