//! The table of swaption volatilities by strike.

use lmm_market::{QuoteKind, QuoteStrike, QuoteTable};
use lmm_warnings::Code;

use super::cells::{Cell, numbers_off_the_money, strikes};
use super::matrix::Matrix;
use super::quotes::{Key, QuoteReader, choose_rows, years};
use super::quoting::VOLATILITIES;
use crate::Error;
use crate::input::{Field, Table, Unit};

/// No market quotes a strike further from the money than this.
const LARGEST_OFFSET: f64 = 0.1;

/// Reads the smiles. The table may have a row for each quote, or a row for each swaption and a column for each offset.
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
            let offsets = offsets(table, &Cell::across(&matrix, "strike_offset"))?;
            return reader.wide(table, QuoteKind::Smile, &matrix, |row, column| {
                key(row, offsets[column])
            });
        }
        let column = table.first_of(&["strike_offset", "strike"])?;
        let cells = Cell::down(table, column.index, column.name);
        let strikes = if column.name == "strike" {
            let absolute = |strike: Option<f64>| {
                strike.map_or(QuoteStrike::Offset(0.0), QuoteStrike::Absolute)
            };
            strikes(table, &cells)?.into_iter().map(absolute).collect()
        } else {
            offsets(table, &cells)?
        };
        reader.long(table, QuoteKind::Smile, |row| key(row, strikes[row]))
    })
}

/// The offset from the money in each cell.
fn offsets(table: &Table, cells: &[Cell]) -> Result<Vec<QuoteStrike>, Error> {
    let numbers = numbers_off_the_money(table, cells, Unit::Decimal)?;
    let divisor = divisor_by_size(table, &numbers);
    let mut numbers = numbers.into_iter();
    let mut offsets = Vec::new();
    for cell in cells {
        let offset = if cell.is_at_the_money(table) {
            Some(0.0)
        } else {
            numbers.next().flatten().map(|number| number / divisor)
        };
        match offset {
            Some(offset) if offset.abs() <= LARGEST_OFFSET => {
                offsets.push(QuoteStrike::Offset(offset))
            }
            _ => return Err(cell.error(table, "needs an offset from the money, within 10%")),
        }
    }
    Ok(offsets)
}

/// The divisor that turns offsets into decimals. Offsets that are too large for decimals are taken to be in per cent,
/// or else in basis points, with a warning.
fn divisor_by_size(table: &Table, offsets: &[Option<f64>]) -> f64 {
    let largest = offsets
        .iter()
        .flatten()
        .map(|offset| offset.abs())
        .fold(0.0, f64::max);
    if largest <= LARGEST_OFFSET {
        return 1.0;
    }
    for (divisor, unit) in [(1e2, "per cent"), (1e4, "basis points")] {
        if largest / divisor <= LARGEST_OFFSET {
            let message = format!(
                "its strike offsets have no unit, and are read in {unit}; \
                 to settle it, name the file as {{ file = .., unit.strike_offset = \"bp\" }}"
            );
            table.warn_as(Code::UnitAssumed, message);
            return divisor;
        }
    }
    1.0
}
