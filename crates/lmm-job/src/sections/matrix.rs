//! The header of a matrix of quotes: a corner, and then tenors or strikes.

use std::ops::RangeInclusive;

use lmm_tables::words;

use crate::Error;
use crate::input::{Column, Span, Table, Unit, When};

/// The years that a tenor in a header may have: from about one month to a century.
const LIKELY_TENORS: RangeInclusive<f64> = 0.08..=100.0;
/// A number within this share of a tenor's years merely repeats the tenor.
const SAME_TENOR_TOLERANCE: f64 = 0.1;

/// The cell that heads the rows' labels, and the columns of quotes. Other columns are ignored.
pub(super) struct Matrix {
    pub corner: usize,
    pub columns: Vec<Column>,
}

/// The nominal years of a tenor or a number in a cell.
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

/// The number in a cell, which may have a decimal comma, and a unit such as `%`.
pub(super) fn number(cell: &str) -> Option<f64> {
    Unit::Decimal.parse(&cell.replace(',', ".")).ok()
}

/// Whether a title heads a column of strikes at the money. A corner such as `maturity \ strike` does not.
fn heads_strikes(title: &str) -> bool {
    let is_about_strikes =
        |word: &String| ["atm", "stk", "forward", "strike"].contains(&word.as_str());
    words(title).iter().any(is_about_strikes) && !title.contains(['\\', '/'])
}

impl Matrix {
    /// The matrix of a header with two labels or more. Its corner is the cell before the first label. If the header
    /// starts with a label, the corner is the first title in words.
    fn new(row: &[String], is_label: impl Fn(&str) -> bool) -> Option<Self> {
        let columns: Vec<Column> = (0..row.len())
            .filter(|&index| is_label(&row[index]))
            .map(|index| Column { name: "vol", index })
            .collect();
        let is_title = |cell: &String| cell.starts_with(char::is_alphabetic) && !is_label(cell);
        let corner = match columns.first()?.index {
            0 => row.iter().position(is_title)?,
            first_label => first_label - 1,
        };
        (columns.len() > 1).then_some(Self { corner, columns })
    }

    /// The matrix of a header of tenors, of which at least one is a whole number of years.
    pub fn of_tenors(row: &[String]) -> Option<Self> {
        let matrix = Self::new(row, |cell| years(cell).is_some())?;
        let tenors: Vec<f64> = matrix
            .columns
            .iter()
            .filter_map(|column| years(&row[column.index]))
            .collect();
        let are_likely = tenors.iter().all(|years| LIKELY_TENORS.contains(years));
        let has_whole_years = tenors
            .iter()
            .any(|&years| years >= 1.0 && years.fract() == 0.0);
        (are_likely && has_whole_years).then_some(matrix)
    }

    /// The matrix of a header of strikes. The rows' labels come first, and the strike at the money may stand between
    /// them and the quotes.
    pub fn of_strikes(row: &[String]) -> Option<Self> {
        let mut matrix = Self::new(row, |cell| is_at_the_money(cell) || number(cell).is_some())?;
        while matrix.corner > 0 && heads_strikes(&row[matrix.corner]) {
            matrix.corner -= 1;
        }
        // A row that has a time in its corner is a row of quotes.
        let is_header = When::parse(&row[matrix.corner]).is_err();
        is_header.then_some(matrix)
    }

    /// Refuses a first column of quotes that passes for the rows' labels, as it does when its title is damaged.
    pub fn checked(self, table: &Table) -> Result<Self, Error> {
        let first_cell = |index: usize| {
            table
                .texts(Column { name: "", index })
                .next()
                .unwrap_or_default()
        };
        let Some(supposed_label) = number(first_cell(self.corner)) else {
            return Ok(self);
        };
        // A tenor further left is the true label, unless the number is just that tenor in years.
        let differs = |tenor: Span| {
            (supposed_label - tenor.years()).abs() > SAME_TENOR_TOLERANCE * tenor.years()
        };
        let mut tenors_before = (0..self.corner).filter_map(|index| Span::parse(first_cell(index)));
        if tenors_before.any(differs) {
            let title = &table.header()[self.corner];
            return Err(table.error(format!(
                "the title `{title:.80}` is neither a tenor nor a strike"
            )));
        }
        Ok(self)
    }

    /// Whether the corner names one thing before another, as `tenor \ expiry` does. The first labels the rows.
    pub fn has_down(&self, header: &[String], down: &str, across: &[&str]) -> bool {
        let words = words(&header[self.corner]);
        let position = |names: &[&str]| {
            words
                .iter()
                .position(|word| names.iter().any(|name| word.starts_with(name)))
        };
        match (position(&[down]), position(across)) {
            (Some(down), Some(across)) => down < across,
            _ => false,
        }
    }
}
