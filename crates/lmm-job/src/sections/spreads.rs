//! The table of prices of caps and floors on CMS spreads.

use super::quotes::{choose_rows, years};
use crate::Error;
use crate::dates::Clock;
use crate::input::{Field, Files, Table, Unit};

/// A price above this share of the notional has lost its unit.
const DEAREST: f64 = 0.5;

/// A cap or a floor on one swap rate less another. Times are nominal years from the spot date.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SpreadOption {
    pub is_floor: bool,
    /// By default it starts after its first period.
    pub start: Option<f64>,
    pub maturity: f64,
    pub tenors: [f64; 2],
    pub strike: f64,
    /// On a notional of one.
    pub price: f64,
}

pub(crate) fn read(
    market: &Field,
    clock: &Clock,
    files: &Files,
) -> Result<Vec<SpreadOption>, Error> {
    let read = |table: &mut Table| {
        choose_rows(table, clock)?;
        let table = &*table;
        let times = |names: &[&'static str]| years(table, table.first_of(names)?, clock);
        let (maturities, long, short) =
            (times(&["maturity", "end"])?, times(&["cms"])?, times(&["less"])?);
        let starts = table.find("start").map(|column| years(table, column, clock)).transpose()?;
        let (strikes, of_prices) =
            (table.numbers(table.one_of(&["strike"])?, Unit::Rate)?, table.one_of(&["price"])?);
        let (prices, kinds) = (table.numbers(of_prices, Unit::Decimal)?, table.find("kind"));
        let option = |row: usize| {
            let kind = kinds
                .map(|column| Ok::<_, Error>((column, table.text(row, column)?.to_lowercase())))
                .transpose()?;
            if let Some((column, _)) =
                kind.as_ref().filter(|kind| !["cap", "floor"].contains(&kind.1.as_str()))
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
            Ok(SpreadOption {
                is_floor: kind.is_some_and(|kind| kind.1 == "floor"),
                start: starts.as_ref().map(|starts| starts[row]),
                maturity: maturities[row],
                tenors: [long[row], short[row]],
                strike: strikes[row],
                price: prices[row],
            })
        };
        (0..prices.len()).map(option).collect()
    };
    let is_header = |row: &[String]| Table::has_titles(row, &[&["cms"], &["less"], &["price"]]);
    Ok(market
        .optional("cms_spreads", |field| files.table(field, &is_header, read))?
        .unwrap_or_default())
}
