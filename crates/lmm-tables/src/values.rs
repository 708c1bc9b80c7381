//! A table's cells as numbers and times.

use crate::when::Order;
use crate::workbook::UNCALCULATED;
use crate::{Column, Error, Scale, Table, Unit, When};

/// The texts that stand for a missing quote.
const GAPS: [&str; 11] = [
    "", "-", "--", ".", "na", "n/a", "nd", "#n/a", "#n/a n/a", "null", "\u{2014}",
];

/// A row number past the end of any table, which makes [`Table::error_in`] point at the header.
const HEADER_ROW: usize = usize::MAX;

/// A cell's row, or `None` for the header, and its column.
type Position = (Option<usize>, Column);

impl Table {
    /// Whether a cell stands for a missing value.
    pub fn is_gap(cell: &str) -> bool {
        GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(cell))
    }

    /// A column's numbers, none of which may be missing.
    pub fn numbers(&self, column: Column, unit: Unit) -> Result<Vec<f64>, Error> {
        let numbers = self.numbers_with_gaps(column, unit)?;
        numbers
            .into_iter()
            .enumerate()
            .map(|(row, number)| number.ok_or_else(|| self.error_in(row, column, "has no number")))
            .collect()
    }

    /// A column's numbers, with `None` for each gap.
    pub fn numbers_with_gaps(&self, column: Column, unit: Unit) -> Result<Vec<Option<f64>>, Error> {
        self.numbers_at((0..self.lines().len()).map(|row| (Some(row), column)), unit)
    }

    /// The numbers in any cells that share one unit, with `None` for each gap. Each cell is given by its row and its
    /// column. A cell without a row is in the header.
    pub fn numbers_at(
        &self,
        cells: impl IntoIterator<Item = Position>,
        unit: Unit,
    ) -> Result<Vec<Option<f64>>, Error> {
        let cells: Vec<Position> = cells.into_iter().collect();
        let Some(&(_, first_column)) = cells.first() else {
            return Ok(Vec::new());
        };
        let texts: Vec<String> = cells
            .iter()
            .map(|&(row, column)| self.text_at(row, column).map(with_point))
            .collect::<Result<_, _>>()?;

        // A column titled `unit` gives each row a scale, which comes before the scale of the whole column.
        let unit_column = self.find("unit");
        let scale_of_row = |row: Option<usize>| {
            let row = self.contents.rows.get(row?)?;
            Scale::from_word(row.cell(unit_column?.index))
        };
        let mut bare_numbers: Vec<f64> = Vec::new();
        for (&(row, _), text) in cells.iter().zip(&texts) {
            if let Ok(number) = text.parse()
                && scale_of_row(row).is_none()
            {
                bare_numbers.push(number);
            }
        }
        let column_scale = match self.stated_scale(first_column, unit) {
            Some(stated) => stated,
            None => self.inferred_scale(first_column, unit, &bare_numbers),
        };

        let mut numbers = Vec::with_capacity(cells.len());
        for (&(row, column), text) in cells.iter().zip(texts) {
            if Self::is_gap(&text) {
                numbers.push(None);
                continue;
            }
            let scale = match scale_of_row(row) {
                Some(scale) if unit != Unit::Plain => scale,
                _ => column_scale.scale,
            };
            let number = unit
                .parse(&scale.applied(&text))
                .map_err(|cause| self.error_in(row.unwrap_or(HEADER_ROW), column, cause))?;
            numbers.push(Some(number));
        }

        let unit_note = if bare_numbers.is_empty() || matches!(unit, Unit::Plain | Unit::Discount) {
            String::new()
        } else {
            column_scale.to_string()
        };
        self.note(
            first_column.name,
            first_column,
            unit_note,
            shown_range(&numbers, unit),
        );
        Ok(numbers)
    }

    /// The text of a cell, which is in the header if it has no row. A formula with no saved value is an error.
    fn text_at(&self, row: Option<usize>, column: Column) -> Result<&str, Error> {
        let row = row.unwrap_or(HEADER_ROW);
        let text = self.row_or_header(row).cell(column.index);
        if text == UNCALCULATED {
            let reason = "is a formula with no saved value; open the workbook in a spreadsheet, \
                          and save it again";
            return Err(self.error_in(row, column, reason));
        }
        Ok(text)
    }

    /// One cell's text, unless it is a formula with no saved value.
    pub fn text(&self, row: usize, column: Column) -> Result<&str, Error> {
        if row >= self.contents.rows.len() {
            return Err(self.error(format!(
                "has {} rows, so none with the number {row}",
                self.contents.rows.len()
            )));
        }
        self.text_at(Some(row), column)
    }

    /// Makes a reader for the times, tenors and dates in these columns. If any one date shows whether the day or the
    /// month comes first, that order holds for all of them.
    pub fn time_reader(&self, columns: &[Column]) -> impl Fn(&str) -> Result<When, String> + use<> {
        let entries = columns
            .iter()
            .flat_map(|&column| self.texts(column))
            .flat_map(|cell| cell.split([';', ' ', ',']));
        let order: Option<Order> = entries
            .filter(|entry| entry.contains(['/', '-']))
            .find_map(When::order_of)
            .or(self.published_order);
        let is_workbook = self.contents.sheet.is_some();
        move |cell| {
            if is_workbook && cell.ends_with('%') {
                // A whole sheet is often formatted in per cent, including its times.
                Unit::Decimal.parse(cell).map(When::Years)
            } else {
                When::parse_in_order(&with_point(cell), order)
            }
        }
    }

    /// A column of times, tenors or dates, each through `convert`.
    pub fn times<T>(
        &self,
        column: Column,
        convert: impl Fn(When) -> Result<T, String>,
    ) -> Result<Vec<T>, Error> {
        let read = self.time_reader(&[column]);
        let mut range: Option<[When; 2]> = None;
        let time_in_row = |row: usize| {
            let cell = self.text(row, column)?;
            let in_cell = |cause: String| self.error_in(row, column, cause);
            let when = read(cell).map_err(in_cell)?;
            if column.name == "date" && matches!(when, When::Years(_)) {
                return Err(in_cell(format!("`{cell}` is not a date")));
            }
            let [earliest, latest] = range.get_or_insert([when; 2]);
            if when.is_before(*earliest) {
                *earliest = when;
            }
            if latest.is_before(when) {
                *latest = when;
            }
            convert(when).map_err(in_cell)
        };
        let times = (0..self.lines().len()).map(time_in_row).collect();

        // The summary shows what was read even if a later row fails.
        let shown = range.map(|ends| ends.map(|end| end.to_string()));
        self.note(column.name, column, String::new(), shown);
        times
    }
}

/// The least and the greatest of some numbers, as people quote them.
fn shown_range(numbers: &[Option<f64>], unit: Unit) -> Option<[String; 2]> {
    let least = numbers.iter().flatten().copied().reduce(f64::min)?;
    let greatest = numbers.iter().flatten().copied().reduce(f64::max)?;
    Some([unit.shown(least), unit.shown(greatest)])
}

/// The cell with a decimal point in place of a decimal comma, and a minus sign in place of brackets.
///
/// Rates and times have no thousands, so a lone comma between digits is a decimal mark.
pub(crate) fn with_point(cell: &str) -> String {
    let has_decimal_comma = cell.split_once(',').is_some_and(|(whole, fraction)| {
        let unsigned = whole.trim_start_matches(['-', '+', '(']);
        unsigned.bytes().all(|byte| byte.is_ascii_digit())
            && fraction.starts_with(|letter: char| letter.is_ascii_digit())
    });
    let text = if has_decimal_comma {
        cell.replacen(',', ".", 1)
    } else {
        cell.to_owned()
    };
    match inside_brackets(&text) {
        Some(size) => format!("-{size}"),
        None => text,
    }
}

/// The text between round brackets, in which accountants put a negative number.
pub(crate) fn inside_brackets(text: &str) -> Option<&str> {
    text.strip_prefix('(')?.strip_suffix(')')
}
