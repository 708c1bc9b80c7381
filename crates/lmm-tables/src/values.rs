//! A table's cells as numbers and times.

use crate::when::Order;
use crate::workbook::UNCALCULATED;
use crate::{Column, Error, Scale, Table, Unit, When};

/// What stands for a missing quote.
const GAPS: [&str; 11] = [
    "", "-", "--", ".", "na", "n/a", "nd", "#n/a", "#n/a n/a", "null", "\u{2014}",
];

/// A cell's row, or none for the header, and its column.
type Position = (Option<usize>, Column);

impl Table {
    /// Whether a cell stands for a missing value.
    pub fn is_gap(cell: &str) -> bool {
        GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(cell))
    }

    /// A column's numbers, none of which may be missing.
    pub fn numbers(&self, column: Column, unit: Unit) -> Result<Vec<f64>, Error> {
        let numbers = self
            .numbers_with_gaps(column, unit)?
            .into_iter()
            .enumerate();
        numbers
            .map(|(row, number)| number.ok_or_else(|| self.error_in(row, column, "has no number")))
            .collect()
    }

    /// A column's numbers, with `None` for each gap.
    pub fn numbers_with_gaps(&self, column: Column, unit: Unit) -> Result<Vec<Option<f64>>, Error> {
        self.numbers_at((0..self.lines().len()).map(|row| (Some(row), column)), unit)
    }

    /// The same for any cells that share one unit, each by its row and column. Without a row it is the header's.
    pub fn numbers_at(
        &self,
        cells: impl IntoIterator<Item = Position>,
        unit: Unit,
    ) -> Result<Vec<Option<f64>>, Error> {
        let cells: Vec<Position> = cells.into_iter().collect();
        let Some(&(_, first)) = cells.first() else {
            return Ok(Vec::new());
        };
        let texts: Vec<String> = cells
            .iter()
            .map(|&position| self.text_at(position).map(with_point))
            .collect::<Result<_, _>>()?;
        let units = self.find("unit");
        let own_scale =
            |row: Option<usize>| Scale::from_word(self.found.rows.get(row?)?.cell(units?.index));
        let is_bare = |(position, text): (&Position, &String)| {
            text.parse::<f64>()
                .ok()
                .filter(|_| own_scale(position.0).is_none())
        };
        let bare: Vec<f64> = cells.iter().zip(&texts).filter_map(is_bare).collect();
        let (scale, source) = match self.stated_scale(first, unit) {
            Some(stated) => stated,
            None if bare.is_empty() => (Scale::Decimal, ""),
            None => (self.inferred_scale(first, unit, &bare), "by their size"),
        };
        let number = |(&(row, column), text): (&Position, String)| {
            let own = own_scale(row)
                .filter(|_| unit != Unit::Plain)
                .unwrap_or(scale);
            let read = || {
                unit.parse(&own.applied(&text))
                    .map_err(|cause| self.error_in(row.unwrap_or(usize::MAX), column, cause))
            };
            (!Self::is_gap(&text)).then(read).transpose()
        };
        let numbers: Vec<Option<f64>> = cells
            .iter()
            .zip(texts)
            .map(number)
            .collect::<Result<_, _>>()?;
        let ends = [f64::min, f64::max].map(|pick| numbers.iter().flatten().copied().reduce(pick));
        let said = if bare.is_empty() || matches!(unit, Unit::Plain | Unit::Discount) {
            String::new()
        } else {
            format!("{scale}, {source}")
        };
        self.note(
            first.name,
            first,
            said,
            ends[0]
                .zip(ends[1])
                .map(|(least, greatest)| [least, greatest].map(|end| unit.shown(end))),
        );
        Ok(numbers)
    }

    pub(crate) fn text_at(&self, (row, column): Position) -> Result<&str, Error> {
        match row
            .and_then(|row| self.found.rows.get(row))
            .unwrap_or(&self.found.header)
            .cell(column.index)
        {
            UNCALCULATED => {
                let reason = "is a formula with no saved value; open the workbook in a spreadsheet, and save it again";
                Err(self.error_in(row.unwrap_or(usize::MAX), column, reason))
            }
            text => Ok(text),
        }
    }

    /// One cell's text, unless it is a formula with no saved value.
    pub fn text(&self, row: usize, column: Column) -> Result<&str, Error> {
        if row >= self.found.rows.len() {
            return Err(self.error(format!(
                "has {} rows, so none with the number {row}",
                self.found.rows.len()
            )));
        }
        self.text_at((Some(row), column))
    }

    /// Reads times, tenors and dates that stand in these columns. Any date that settles whether the day or the month comes
    /// first settles it for all.
    pub fn time_reader(&self, columns: &[Column]) -> impl Fn(&str) -> Result<When, String> + use<> {
        let cells = columns
            .iter()
            .flat_map(|&column| self.texts(column))
            .flat_map(|cell| cell.split([';', ' ', ',']));
        let order: Option<Order> = cells
            .filter(|cell| cell.contains(['/', '-']))
            .find_map(When::order_of)
            .or(self.published.1);
        let is_workbook = self.found.sheet.is_some();
        move |cell| match cell.strip_suffix('%').filter(|_| is_workbook) {
            // A whole sheet is often formatted in per cent.
            Some(_) => Unit::Decimal.parse(cell).map(When::Years),
            None => When::parse_in_order(&with_point(cell), order),
        }
    }

    /// A column of times, tenors or dates, each through `convert`.
    pub fn times<T>(
        &self,
        column: Column,
        convert: impl Fn(When) -> Result<T, String>,
    ) -> Result<Vec<T>, Error> {
        let (read, mut ends) = (self.time_reader(&[column]), None::<[When; 2]>);
        let time = |row: usize| {
            let cell = self.text(row, column)?;
            let when = read(cell).and_then(|when| match when {
                When::Years(_) if column.name == "date" => Err(format!("`{cell}` is not a date")),
                when => Ok(when),
            });
            let converted = when.and_then(|when| {
                let [first, last] = ends.unwrap_or([when; 2]);
                ends = Some([
                    if when.is_before(first) { when } else { first },
                    if last.is_before(when) { when } else { last },
                ]);
                convert(when)
            });
            converted.map_err(|cause| self.error_in(row, column, cause))
        };
        let times = (0..self.lines().len()).map(time).collect();
        self.note(
            column.name,
            column,
            String::new(),
            ends.map(|ends| ends.map(|end| end.to_string())),
        );
        times
    }
}

/// Rates and times have no thousands, so a lone comma between digits is a decimal mark.
pub(crate) fn with_point(cell: &str) -> String {
    let is_decimal = |(whole, rest): (&str, &str)| {
        whole
            .trim_start_matches(['-', '+', '('])
            .bytes()
            .all(|byte| byte.is_ascii_digit())
            && rest.starts_with(|letter: char| letter.is_ascii_digit())
    };
    let text = if cell.split_once(',').is_some_and(is_decimal) {
        cell.replacen(',', ".", 1)
    } else {
        cell.to_owned()
    };
    // Accountants put a negative number in brackets.
    text.strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'))
        .map_or(text.clone(), |inner| format!("-{inner}"))
}
