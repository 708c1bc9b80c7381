//! The header of a matrix of quotes: a corner, and then tenors or strikes.

use lmm_tables::words;

use crate::Error;
use crate::input::{Column, Span, Table, Unit, When};

/// The cell that heads the rows' labels, and the columns of quotes. Other columns are ignored.
pub(super) struct Matrix {
    pub corner: usize,
    pub columns: Vec<Column>,
}

pub(super) fn years(cell: &str) -> Option<f64> {
    match When::parse(&cell.replace(',', ".")) {
        Ok(When::Years(years)) => Some(years),
        Ok(When::Tenor(span)) => Some(span.years()),
        _ => None,
    }
}

pub(super) fn is_at_the_money(cell: &str) -> bool {
    ["atm", "atmf", "atmvol"].contains(&words(cell).concat().as_str())
}

impl Matrix {
    /// The corner is the cell before the labels, or else the first that is none.
    fn new(row: &[String], is_label: impl Fn(&str) -> bool) -> Option<Self> {
        let columns: Vec<Column> = (0..row.len())
            .filter(|&index| is_label(&row[index]))
            .map(|index| Column { name: "vol", index })
            .collect();
        let is_title = |cell: &String| cell.starts_with(char::is_alphabetic) && !is_label(cell);
        let corner = columns
            .first()?
            .index
            .checked_sub(1)
            .or_else(|| row.iter().position(is_title))?;
        (columns.len() > 1).then_some(Self { corner, columns })
    }

    pub fn of_tenors(row: &[String]) -> Option<Self> {
        let matrix = Self::new(row, |cell| years(cell).is_some())?;
        let tenors = || {
            matrix
                .columns
                .iter()
                .filter_map(|column| years(&row[column.index]))
        };
        let are_tenors = tenors().all(|years| (0.08..=100.0).contains(&years))
            && tenors().any(|years| years >= 1.0 && years.fract() == 0.0);
        are_tenors.then_some(matrix)
    }

    /// The rows' labels come first, and the strike at the money may stand between them and the quotes.
    pub fn of_strikes(row: &[String]) -> Option<Self> {
        let mut matrix = Self::new(row, |cell| {
            is_at_the_money(cell) || Unit::Decimal.parse(&cell.replace(',', ".")).is_ok()
        })?;
        while matrix.corner > 0
            && words(&row[matrix.corner])
                .iter()
                .any(|word| ["atm", "stk", "forward", "strike"].contains(&word.as_str()))
            && !row[matrix.corner].contains(['\\', '/'])
        {
            matrix.corner -= 1;
        }
        (When::parse(&row[matrix.corner]).is_err()).then_some(matrix)
    }

    /// Refuses a first column of quotes that passes for the rows' labels, as it does when its title is damaged.
    pub fn checked(self, table: &Table) -> Result<Self, Error> {
        let first = |index: usize| {
            table
                .texts(Column { name: "", index })
                .next()
                .unwrap_or_default()
        };
        let is_quote = |label: f64| {
            Unit::Decimal
                .parse(&first(self.corner).replace(',', "."))
                .is_ok_and(|own| (own - label).abs() > 0.1 * label)
        };
        match (0..self.corner)
            .filter_map(|index| Span::parse(first(index)))
            .any(|label| is_quote(label.years()))
        {
            true => Err(table.error(format!(
                "the title `{:.80}` is neither a tenor nor a strike",
                table.header()[self.corner]
            ))),
            false => Ok(self),
        }
    }

    /// Whether the corner names one thing before another, as `tenor \ expiry` does. The first labels the rows.
    pub fn has_down(&self, header: &[String], down: &str, across: &[&str]) -> bool {
        let words = words(&header[self.corner]);
        let position = |names: &[&str]| {
            words
                .iter()
                .position(|word| names.iter().any(|name| word.starts_with(name)))
        };
        position(&[down])
            .zip(position(across))
            .is_some_and(|(down, across)| down < across)
    }
}
