//! The numbers of a table whose cells mix words, numbers and lists, such as a book of trades.

use crate::cells::is_numeric;
use crate::units::Evidence;
use crate::values::{inside_brackets, with_point};
use crate::{Column, Table, Unit};

/// The number of digits between two marks for thousands.
const GROUP_LENGTH: usize = 3;

impl Table {
    /// Makes a reader that gives one column's numbers, or the entries of its lists, as decimals. It gives `None` for
    /// any text that is not a number.
    pub fn number_reader(
        &self,
        column: Column,
        unit: Unit,
    ) -> impl Fn(&str) -> Option<Result<f64, String>> + use<> {
        let bare_numbers: Vec<f64> = self
            .texts(column)
            .filter_map(|cell| with_point(cell).parse().ok())
            .collect();
        let column_scale = match self.stated_scale(column, unit) {
            // Only its title can scale a column that does not hold rates.
            Some(stated) if unit == Unit::Rate || stated.evidence == Evidence::ColumnTitle => {
                stated
            }
            _ => self.inferred_scale(column, unit, &bare_numbers),
        };
        let unit_note = if unit == Unit::Rate && !bare_numbers.is_empty() {
            column_scale.to_string()
        } else {
            String::new()
        };
        self.note(&self.name_of(column.index), column, unit_note, None);
        move |cell| {
            if !is_numeric(cell) {
                return None;
            }
            let text = column_scale.scale.applied(&with_point(cell));
            Some(unit.parse(&text))
        }
    }

    /// Makes a reader for amounts of money, which may have marks between their thousands. A lone mark before three
    /// digits could stand before thousands or before decimals, so the table's other numbers must show which.
    pub fn amount_reader(&self) -> impl Fn(&str) -> Result<f64, String> + use<> {
        let has_decimal_mark = |mark: char| {
            let mut cells = self.contents.rows.iter().flat_map(|row| &row.cells);
            cells.any(|cell| decimal_mark(cell) == Some(mark))
        };
        // A workbook's numbers are always read with a point.
        let has_points = has_decimal_mark('.') || self.contents.sheet.is_some();
        let has_commas = has_decimal_mark(',');
        let usual_mark = match (has_points, has_commas) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            _ => None,
        };
        move |cell| amount(cell, usual_mark)
    }
}

/// The decimal mark that a number shows by itself, if it does.
fn decimal_mark(cell: &str) -> Option<char> {
    let digits = cell.trim_matches(|letter: char| "%()-+$€£ ".contains(letter));
    if !has_only_digits_and_marks(digits) {
        return None;
    }
    let (before, after) = digits.rsplit_once(['.', ','])?;
    let last_mark = if digits[before.len()..].starts_with('.') {
        '.'
    } else {
        ','
    };
    let other_mark = if last_mark == '.' { ',' } else { '.' };
    if before.contains(last_mark) {
        // A mark that repeats stands between thousands, or else between the parts of a date.
        let mut groups = digits.split(last_mark).skip(1);
        return groups
            .all(|group| group.len() == GROUP_LENGTH)
            .then_some(other_mark);
    }
    let cannot_be_thousands = after.len() != GROUP_LENGTH
        || before.contains(other_mark)
        || before.len() > GROUP_LENGTH
        || before.starts_with('0')
        || cell.ends_with('%');
    cannot_be_thousands.then_some(last_mark)
}

fn has_only_digits_and_marks(text: &str) -> bool {
    text.bytes()
        .all(|byte| byte.is_ascii_digit() || b".,".contains(&byte))
}

/// Whether a letter can stand between thousands, and never before decimals.
fn is_spacer(letter: char) -> bool {
    letter.is_whitespace() || "'_\u{2019}".contains(letter)
}

/// Reads an amount of money. `usual_mark` is the decimal mark of the table's other numbers, if they show one.
fn amount(cell: &str, usual_mark: Option<char>) -> Result<f64, String> {
    let refusal = || format!("`{cell:.80}` is not an amount");
    let without_currency = cell.replace(['$', '€', '£'], "");
    let signed = without_currency.trim();
    let (sign, text) = match inside_brackets(signed).or(signed.strip_prefix('-')) {
        Some(unsigned) => (-1.0, unsigned.trim()),
        None => (1.0, signed),
    };
    if text.is_empty() || text.starts_with('-') {
        return Err(refusal());
    }
    if text.contains(['e', 'E']) {
        let size = Unit::Plain
            .parse(&with_point(text))
            .map_err(|_| refusal())?;
        return Ok(sign * size);
    }

    let doubt = || {
        format!(
            "the mark in `{cell:.80}` could stand before thousands or before decimals; \
             write the amount without it"
        )
    };
    let mark = match text.rfind(['.', ',']) {
        None => '.',
        Some(last) if text.contains(is_spacer) => char::from(text.as_bytes()[last]),
        Some(_) if !has_only_digits_and_marks(text.trim_start_matches('+')) => {
            return Err(refusal());
        }
        Some(_) => decimal_mark(text).or(usual_mark).ok_or_else(doubt)?,
    };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, "0"));
    let groups: Vec<&str> = whole
        .split(|letter: char| is_spacer(letter) || letter == '.' || letter == ',')
        .collect();
    if groups.len() > 1 && !are_thousands(&groups) {
        return Err(refusal());
    }
    let digits = format!("{}.{fraction}", groups.concat());
    let size = Unit::Plain.parse(&digits).map_err(|_| refusal())?;
    Ok(sign * size)
}

/// Whether groups of digits have the lengths that marks for thousands leave.
fn are_thousands(groups: &[&str]) -> bool {
    let leading_digits = groups[0].trim_start_matches('+').len();
    (1..=GROUP_LENGTH).contains(&leading_digits)
        && groups[1..].iter().all(|group| group.len() == GROUP_LENGTH)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thousands_are_read_where_they_are_plain_and_refused_where_they_are_not() {
        for text in [
            "1250000",
            "1,250,000",
            "1.250.000",
            "1 250 000",
            "1'250'000",
            "1,250,000.00",
            "1.250.000,0",
            "$1,250,000",
            "1.25e6",
            "1,25E+06",
        ] {
            assert_eq!(amount(text, None), Ok(1_250_000.0), "{text}");
        }
        assert_eq!(amount("(1 000,5)", None), Ok(-1000.5));
        assert_eq!(
            [Some('.'), Some(',')].map(|mark| amount("250,000", mark)),
            [Ok(250_000.0), Ok(250.0)]
        );
        for text in [
            "250,000",
            "250.000",
            "1,25,000",
            "12,50,0",
            "1 00",
            "10m",
            "1,000.000.0",
            "",
            "--5",
        ] {
            assert!(amount(text, None).is_err(), "{text}");
        }
    }
}
