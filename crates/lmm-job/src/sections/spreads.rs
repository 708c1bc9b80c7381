//! The table of prices of caps and floors on CMS spreads.

use lmm_market::SpreadOption;

use super::quotes::{choose_rows, years};
use crate::Error;
use crate::dates::Context;
use crate::input::{Field, Files, Table, Unit};

/// A price above this share of the notional has lost its unit.
const DEAREST: f64 = 0.5;

pub(super) fn read(
    field: &Field,
    context: &Context,
    files: &Files,
) -> Result<Vec<SpreadOption>, Error> {
    let read = |table: &mut Table| {
        choose_rows(table, context)?;
        let table = &*table;
        let times = |names: &[&'static str]| years(table, table.first_of(names)?, context);
        let (maturities, long, short) = (
            times(&["maturity", "end"])?,
            times(&["cms"])?,
            times(&["less"])?,
        );
        let starts = table
            .find("start")
            .map(|column| years(table, column, context))
            .transpose()?;
        let (strikes, of_prices) = (
            table.numbers(table.one_of(&["strike"])?, Unit::Rate)?,
            table.one_of(&["price"])?,
        );
        let (prices, kinds) = (table.numbers(of_prices, Unit::Decimal)?, table.find("kind"));
        let option = |row: usize| {
            let kind = kinds
                .map(|column| Ok::<_, Error>((column, table.text(row, column)?.to_lowercase())))
                .transpose()?;
            if let Some((column, _)) = kind
                .as_ref()
                .filter(|kind| !["cap", "floor"].contains(&kind.1.as_str()))
            {
                return Err(table.error_in(row, *column, "must be `cap` or `floor`"));
            }
            if !(f64::MIN_POSITIVE..=DEAREST).contains(&prices[row]) {
                return Err(table.error_in(
                    row,
                    of_prices,
                    "must be a positive share of the notional; give its unit, as in `price (bp)`",
                ));
            }
            let mut option = SpreadOption::cap(
                maturities[row],
                long[row],
                short[row],
                strikes[row],
                prices[row],
            );
            option.is_floor = kind.is_some_and(|(_, word)| word == "floor");
            option.start = starts.as_ref().map(|starts| starts[row]);
            Ok(option)
        };
        (0..prices.len()).map(option).collect()
    };
    let is_header = |row: &[String]| Table::has_titles(row, &[&["cms"], &["less"], &["price"]]);
    files.table(field, &is_header, read)
}
