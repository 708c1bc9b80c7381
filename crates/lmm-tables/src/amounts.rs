//! The numbers of a table whose cells mix words, numbers and lists, such as a book of trades.

use crate::cells::is_numeric;
use crate::values::with_point;
use crate::{Column, Scale, Table, Unit};

impl Table {
    /// Reads one column's numbers, or the entries of its lists, as decimals. Whatever is no number gives `None`.
    pub fn number_reader(
        &self,
        column: Column,
        unit: Unit,
    ) -> impl Fn(&str) -> Option<Result<f64, String>> + use<> {
        let bare: Vec<f64> = self
            .texts(column)
            .filter_map(|cell| with_point(cell).parse().ok())
            .collect();
        let stated = self
            .stated_scale(column, unit)
            .filter(|stated| unit == Unit::Rate || stated.1 == "by its title");
        let inferred = || {
            (
                if bare.is_empty() {
                    Scale::Decimal
                } else {
                    self.inferred_scale(column, unit, &bare)
                },
                "by their size",
            )
        };
        let (scale, source) = stated.unwrap_or_else(inferred);
        let said = if unit == Unit::Rate && !bare.is_empty() {
            format!("{scale}, {source}")
        } else {
            String::new()
        };
        self.note(&self.name_of(column.index), column, said, None);
        move |cell| is_numeric(cell).then(|| unit.parse(&scale.applied(&with_point(cell))))
    }

    /// Reads amounts of money, which may have marks between their thousands. A lone mark before three digits could be either
    /// kind, so the table's other numbers must show which.
    pub fn amount_reader(&self) -> impl Fn(&str) -> Result<f64, String> + use<> {
        let cells = || self.found.rows.iter().flat_map(|row| &row.cells);
        let [has_points, has_commas] =
            ['.', ','].map(|mark| cells().any(|cell| decimal_mark(cell) == Some(mark)));
        let mark = match (has_points || self.found.sheet.is_some(), has_commas) {
            (true, false) => Some('.'),
            (false, true) => Some(','),
            _ => None,
        };
        move |cell| amount(cell, mark)
    }
}

/// The decimal mark that a number shows by itself, if it does.
fn decimal_mark(cell: &str) -> Option<char> {
    let digits = cell.trim_matches(|letter: char| "%()-+$€£ ".contains(letter));
    if !digits
        .bytes()
        .all(|byte| byte.is_ascii_digit() || b".,".contains(&byte))
    {
        return None;
    }
    let (whole, rest) = digits.rsplit_once(['.', ','])?;
    let last = if digits[whole.len()..].starts_with('.') {
        '.'
    } else {
        ','
    };
    let other = if last == '.' { ',' } else { '.' };
    match whole {
        // Otherwise it is a date.
        _ if whole.contains(last) => digits
            .split(last)
            .skip(1)
            .all(|group| group.len() == 3)
            .then_some(other),
        _ if rest.len() != 3
            || whole.contains(other)
            || whole.len() > 3
            || whole.starts_with('0')
            || cell.ends_with('%') =>
        {
            Some(last)
        }
        _ => None,
    }
}

fn amount(cell: &str, usual_mark: Option<char>) -> Result<f64, String> {
    let refusal = || format!("`{cell:.80}` is not an amount");
    let text: String = cell
        .chars()
        .filter(|letter| !"$€£".contains(*letter))
        .collect();
    let bracketed = text
        .trim()
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    let (sign, text) = bracketed
        .or(text.trim().strip_prefix('-'))
        .map_or((1.0, text.trim()), |rest| (-1.0, rest.trim()));
    if text.is_empty() || text.starts_with('-') {
        return Err(refusal());
    }
    if text.contains(['e', 'E']) {
        return Unit::Plain
            .parse(&with_point(text))
            .map(|size| sign * size)
            .map_err(|_| refusal());
    }
    let is_spacer = |letter: char| letter.is_whitespace() || "'_\u{2019}".contains(letter);
    let mark = match text.rfind(['.', ',']) {
        None => '.',
        Some(last) if text.contains(is_spacer) => char::from(text.as_bytes()[last]),
        Some(_) if !text.trim_start_matches('+').bytes().all(|byte| byte.is_ascii_digit() || b".,".contains(&byte)) => return Err(refusal()),
        Some(_) => decimal_mark(text).or(usual_mark).ok_or_else(|| {
            format!("the mark in `{cell:.80}` could stand before thousands or before decimals; write the amount without it")
        })?,
    };
    let (whole, fraction) = text.split_once(mark).unwrap_or((text, "0"));
    let groups: Vec<&str> = whole
        .split(|letter: char| is_spacer(letter) || letter == '.' || letter == ',')
        .collect();
    let is_grouped = groups.len() == 1
        || (1..=3).contains(&groups[0].trim_start_matches('+').len())
            && groups[1..].iter().all(|group| group.len() == 3);
    let size = Unit::Plain
        .parse(&format!("{}.{fraction}", groups.concat()))
        .ok()
        .filter(|_| is_grouped);
    size.map(|size| sign * size).ok_or_else(refusal)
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
