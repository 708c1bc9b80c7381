//! The table of swaption volatilities by strike.

use lmm_market::{QuoteKind, QuoteStrike, QuoteTable};
use lmm_warnings::Code;

use super::matrix::{Matrix, is_at_the_money};
use super::quotes::{Key, QuoteReader, choose_rows, down, strikes, years};
use super::quoting::VOLATILITIES;
use crate::Error;
use crate::input::{Column, Field, Table, Unit};

/// No market quotes a strike further from the money than this.
const FARTHEST: f64 = 0.1;

/// The table may have a row for each quote, or a row for each swaption and a column for each offset.
pub(super) fn read(reader: QuoteReader, field: &Field) -> Result<QuoteTable, Error> {
    let is_header = |row: &[String]| Table::has_titles(row, &[&["expiry"], &["tenor"]]);
    reader.files.table(field, &is_header, |table| {
        choose_rows(table, reader.context)?;
        let expiries = years(table, table.one_of(&["expiry"])?, reader.context)?;
        let tenors = years(table, table.one_of(&["tenor"])?, reader.context)?;
        let key = |row: usize, strike: QuoteStrike| Key {
            expiry: expiries[row],
            tenor: tenors[row],
            strike,
        };
        if !Table::has_titles(table.header(), &[&VOLATILITIES])
            && let Some(matrix) = Matrix::of_strikes(table.header())
        {
            let offsets = offsets(
                table,
                matrix
                    .columns
                    .iter()
                    .map(|column| (None, column.index))
                    .collect(),
            )?;
            return reader.wide(table, QuoteKind::Smile, &matrix, |row, column| {
                key(row, offsets[column])
            });
        }
        let column = table.first_of(&["strike_offset", "strike"])?;
        let cells = down(table, column.index);
        let strikes = if column.name == "strike" {
            let absolute = |strike: Option<f64>| {
                strike.map_or(QuoteStrike::Offset(0.0), QuoteStrike::Absolute)
            };
            strikes(table, cells)?.into_iter().map(absolute).collect()
        } else {
            offsets(table, cells)?
        };
        reader.long(table, QuoteKind::Smile, |row| key(row, strikes[row]))
    })
}

/// Bare offsets that are too large for decimals are in per cent, or else in basis points.
fn offsets(table: &Table, cells: Vec<(Option<usize>, usize)>) -> Result<Vec<QuoteStrike>, Error> {
    let column = |index: usize| Column {
        name: "strike_offset",
        index,
    };
    let text = |&(row, index): &(Option<usize>, usize)| {
        row.map_or(&*table.header()[index], |row| {
            table.text(row, column(index)).unwrap_or_default()
        })
    };
    let numbered = || cells.iter().filter(|cell| !is_at_the_money(text(cell)));
    let numbers = table.numbers_at(
        numbered().map(|&(row, index)| (row, column(index))),
        Unit::Decimal,
    )?;
    let largest = numbers
        .iter()
        .flatten()
        .fold(0f64, |largest, offset| largest.max(offset.abs()));
    let (scale, unit) = [(1.0, ""), (1e2, "per cent"), (1e4, "basis points")]
        .into_iter()
        .find(|own| largest / own.0 <= FARTHEST)
        .unwrap_or((1.0, ""));
    if scale > 1.0 {
        table.warn_as(Code::UnitAssumed, format!("its strike offsets have no unit, and are read in {unit}; to settle it, name the file as {{ file = .., unit.strike_offset = \"bp\" }}"));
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
        number
            .filter(|number| number.abs() <= FARTHEST)
            .map(QuoteStrike::Offset)
            .ok_or_else(refusal)
    };
    cells.iter().map(offset).collect()
}
