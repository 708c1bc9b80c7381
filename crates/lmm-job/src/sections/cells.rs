//! The cells that label a table's quotes with strikes. They may run down a column, or across a matrix's header.

use super::matrix::{Matrix, is_at_the_money};
use crate::Error;
use crate::input::{Column, Table, Unit};

/// One cell of a table.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// The cell's row, or `None` if it is in the header.
    row: Option<usize>,
    column: Column,
}

impl Cell {
    /// The cells of the column with this index. `name` says what they hold.
    pub fn down(table: &Table, index: usize, name: &'static str) -> Vec<Self> {
        let column = Column { name, index };
        (0..table.lines().len())
            .map(|row| Self {
                row: Some(row),
                column,
            })
            .collect()
    }

    /// The cells that head a matrix's columns. `name` says what they hold.
    pub fn across(matrix: &Matrix, name: &'static str) -> Vec<Self> {
        let cell = |index: usize| Self {
            row: None,
            column: Column { name, index },
        };
        matrix
            .columns
            .iter()
            .map(|column| cell(column.index))
            .collect()
    }

    pub fn is_at_the_money(self, table: &Table) -> bool {
        let text = match self.row {
            Some(row) => table.text(row, self.column).unwrap_or_default(),
            None => &table.header()[self.column.index],
        };
        is_at_the_money(text)
    }

    pub fn error(self, table: &Table, message: &str) -> Error {
        // A row past the end of the table stands for the header.
        table.error_in(self.row.unwrap_or(usize::MAX), self.column, message)
    }
}

/// The numbers in those of the cells that do not say "at the money", with `None` for each gap.
pub(super) fn numbers_off_the_money(
    table: &Table,
    cells: &[Cell],
    unit: Unit,
) -> Result<Vec<Option<f64>>, Error> {
    let numbered = cells.iter().filter(|cell| !cell.is_at_the_money(table));
    table.numbers_at(numbered.map(|cell| (cell.row, cell.column)), unit)
}

/// The strike in each cell, with `None` for a strike at the money.
pub(super) fn strikes(table: &Table, cells: &[Cell]) -> Result<Vec<Option<f64>>, Error> {
    let mut numbers = numbers_off_the_money(table, cells, Unit::Rate)?.into_iter();
    let mut strikes = Vec::new();
    for cell in cells {
        if cell.is_at_the_money(table) {
            strikes.push(None);
        } else if let Some(strike) = numbers.next().flatten() {
            strikes.push(Some(strike));
        } else {
            return Err(cell.error(table, "has no strike"));
        }
    }
    Ok(strikes)
}
