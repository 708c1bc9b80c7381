//! The table of swaption volatilities by strike.

use super::matrix::{Matrix, is_at_the_money};
use super::quotes::{Smiles, Strike, choose_rows, down, strikes, years};
use super::quoting::VOLATILITIES;
use crate::Error;
use crate::dates::Clock;
use crate::input::{Column, Field, Files, Table, Unit};

/// No market quotes a strike further from the money than this.
const FARTHEST: f64 = 0.1;

impl Smiles {
    /// With a row for each quote, or with a row for each swaption and a column for each offset.
    pub fn read(market: &Field, clock: &Clock, files: &Files) -> Result<Option<Self>, Error> {
        let name = |(expiry, tenor, strike): (f64, f64, Strike)| {
            let (Strike::Offset(level) | Strike::Absolute(level)) = strike;
            format!("expiry {expiry} with tenor {tenor} at {level}")
        };
        let read = |table: &mut Table| {
            choose_rows(table, clock)?;
            let table = &*table;
            let [expiries, tenors] =
                ["expiry", "tenor"].map(|title| years(table, table.one_of(&[title])?, clock));
            let (expiries, tenors) = (expiries?, tenors?);
            if let Some(matrix) = Matrix::of_strikes(table.header())
                .filter(|_| !Table::has_titles(table.header(), &[&VOLATILITIES]))
            {
                let offsets = offsets(
                    table,
                    matrix.columns.iter().map(|column| (None, column.index)).collect(),
                )?;
                return Self::wide(
                    market,
                    table,
                    &matrix,
                    |row, column| (expiries[row], tenors[row], offsets[column]),
                    name,
                );
            }
            let column = table.first_of(&["strike_offset", "strike"])?;
            let strikes = match column.name {
                "strike" => strikes(table, down(table, column.index))?
                    .into_iter()
                    .map(|strike| strike.map_or(Strike::Offset(0.0), Strike::Absolute))
                    .collect(),
                _ => offsets(table, down(table, column.index))?,
            };
            Self::long(
                market,
                table,
                (0..strikes.len()).map(|row| (expiries[row], tenors[row], strikes[row])).collect(),
                name,
            )
        };
        market.optional("swaption_smiles", |field| {
            files.table(field, &|row| Table::has_titles(row, &[&["expiry"], &["tenor"]]), read)
        })
    }
}

/// Bare offsets that are too large for decimals are in per cent, or else in basis points.
fn offsets(table: &Table, cells: Vec<(Option<usize>, usize)>) -> Result<Vec<Strike>, Error> {
    let column = |index: usize| Column { name: "strike_offset", index };
    let text = |&(row, index): &(Option<usize>, usize)| {
        row.map_or(&*table.header()[index], |row| {
            table.text(row, column(index)).unwrap_or_default()
        })
    };
    let numbered = || cells.iter().filter(|cell| !is_at_the_money(text(cell)));
    let numbers =
        table.numbers_at(numbered().map(|&(row, index)| (row, column(index))), Unit::Decimal)?;
    let largest = numbers.iter().flatten().fold(0f64, |largest, offset| largest.max(offset.abs()));
    let (scale, unit) = [(1.0, ""), (1e2, "per cent"), (1e4, "basis points")]
        .into_iter()
        .find(|own| largest / own.0 <= FARTHEST)
        .unwrap_or((1.0, ""));
    if scale > 1.0 {
        table.warn(format!("its strike offsets have no unit, and are read in {unit}; to settle it, name the file as {{ file = .., unit.strike_offset = \"bp\" }}"));
    }
    let mut numbers = numbers.into_iter();
    let offset = |cell: &(Option<usize>, usize)| {
        let number = if is_at_the_money(text(cell)) {
            Some(0.0)
        } else {
            numbers.next().flatten().map(|number| number / scale)
        };
        let refusal = || {
            table.error_in(
                cell.0.unwrap_or(usize::MAX),
                column(cell.1),
                "needs an offset from the money, within 10%",
            )
        };
        number.filter(|number| number.abs() <= FARTHEST).map(Strike::Offset).ok_or_else(refusal)
    };
    cells.iter().map(offset).collect()
}
