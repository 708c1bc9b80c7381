//! Market tables: a header, found wherever it is, and the rows under it.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::cells::{self, Row};
use crate::{Error, Unit, When, alternatives};

/// Other titles that a column goes by.
const ALIASES: [(&str, &[&str]); 9] = [
    ("time", &["t", "years", "year_fraction"]),
    ("date", &["fixing_date", "effective_date", "pillar_date", "maturity_date"]),
    ("discount", &["discount_factor", "df"]),
    ("zero", &["zero_rate"]),
    ("forward", &["forward_rate", "fwd"]),
    ("rate", &["fixing"]),
    ("expiry", &["option_expiry"]),
    ("black_vol", &["black_volatility", "lognormal_vol"]),
    ("normal_vol", &["normal_volatility", "bachelier_vol"]),
];
/// What stands for a missing quote.
const GAPS: [&str; 8] = ["", "-", "--", "na", "n/a", "#n/a", "#n/a n/a", "null"];

/// A header and the rows under it.
#[derive(Debug)]
pub struct Table {
    path: PathBuf,
    title: String,
    header: Vec<String>,
    rows: Vec<Row>,
}

/// One of a table's columns.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// What it holds, under the name that it was sought by.
    pub name: &'static str,
    /// Its position, from zero.
    pub index: usize,
}

/// A title's letters and digits, and any unit that it ends with.
fn name_and_unit(title: &str) -> (String, &'static str) {
    let title = title.to_lowercase().replace('%', " pct ");
    let mut words: Vec<&str> = title
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    let unit = match words.last().copied().filter(|_| words.len() > 1) {
        Some("pct" | "percent") => Some("%"),
        Some("bp" | "bps") => Some("bp"),
        Some("years" | "yrs" | "y") => Some(""),
        _ => None,
    };
    words.truncate(words.len() - usize::from(unit.is_some()));
    words.pop_if(|word| *word == "in");
    (words.concat(), unit.unwrap_or(""))
}

/// Whether a cell is the title of a column with this name.
fn is_title(cell: &str, name: &str) -> bool {
    let aliases = ALIASES.iter().filter(|alias| alias.0 == name).flat_map(|alias| alias.1);
    let found = name_and_unit(cell).0;
    cell.len() < 80 && aliases.chain([&name]).any(|known| known.replace('_', "") == found)
}

impl Table {
    /// Reads a file's contents; its `path` is only for errors. The header is the first row that `is_header` accepts.
    pub fn new(
        path: &Path,
        bytes: &[u8],
        is_header: &dyn Fn(&[String]) -> bool,
    ) -> Result<Self, Error> {
        let table = |mut rows: Vec<Row>, header: usize| {
            let title = rows
                .drain(..header)
                .flat_map(|row| row.1)
                .collect::<Vec<_>>()
                .join(" ")
                .to_lowercase();
            Self { path: path.to_owned(), title, header: rows.remove(0).1, rows }
        };
        let mut widest: Vec<Row> = Vec::new();
        for rows in cells::readings(bytes).map_err(|error| error.in_file(path))? {
            let rows = rows.map_err(|error| error.in_file(path))?;
            if let Some(header) = rows.iter().take(100).position(|row| is_header(&row.1)) {
                return table(rows, header).without_footer();
            }
            let width = |rows: &[Row]| rows.last().map_or(0, |row| row.1.len());
            widest = if width(&rows) > width(&widest) { rows } else { widest };
        }
        // The first row then stands as the header, for an error that names the missing column.
        if widest.is_empty() {
            Err(Error::new("is empty").in_file(path))
        } else {
            Ok(table(widest, 0))
        }
    }

    /// Drops a repeated header, and notes at the end: lines of one cell that is not a time.
    fn without_footer(mut self) -> Result<Self, Error> {
        self.rows.retain(|row| row.1 != self.header);
        let is_note = |row: &mut Row| {
            let mut cells = row.1.iter().filter(|cell| !cell.is_empty());
            cells.next().is_some_and(|cell| {
                cell.starts_with(|letter: char| !letter.is_ascii_digit() && letter != '.')
                    && When::parse(cell).is_err()
            }) && cells.next().is_none()
        };
        while self.rows.pop_if(is_note).is_some() {}
        match self.rows.iter().find(|row| row.1.iter().skip(self.header.len()).any(|cell| !cell.is_empty())) {
            Some(row) => Err(self.error("has more cells than the header; with commas between cells, write decimals with a point").at_line(Some(row.0))),
            None if self.rows.is_empty() => Err(self.error("has no rows under its header")),
            None => Ok(self),
        }
    }

    /// Whether a row has a title from each of these groups.
    pub fn has_titles(row: &[String], groups: &[&[&str]]) -> bool {
        groups.iter().all(|names| {
            row.iter().take(1000).any(|cell| names.iter().any(|name| is_title(cell, name)))
        })
    }

    /// The lines above the header, in lower case.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The columns' titles.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// A fault in the table as a whole.
    pub fn error(&self, message: impl Display) -> Error {
        Error::new(message).in_file(&self.path)
    }

    /// A fault in one cell. Rows count from zero, under the header.
    pub fn error_in(&self, row: usize, column: Column, message: impl Display) -> Error {
        self.error(format!("column `{:.80}`: {message}", self.header[column.index]))
            .at_line(Some(self.rows[row].0))
    }

    /// The one column, of these, that the table has.
    pub fn one_of(&self, names: &[&'static str]) -> Result<Column, Error> {
        let mut present = self.header.iter().enumerate().filter_map(|(index, title)| {
            Some(Column { name: names.iter().find(|name| is_title(title, name))?, index })
        });
        match (present.next(), present.next()) {
            (Some(only), None) => Ok(only),
            _ => Err(self.error(format!(
                "needs exactly one column {}, but its header is `{:.200}`",
                alternatives(names),
                self.header.join(", ")
            ))),
        }
    }

    /// The first of these columns that the table has.
    pub fn first_of(&self, names: &[&'static str]) -> Result<Column, Error> {
        names
            .iter()
            .find(|name| Self::has_titles(&self.header, &[&[name]]))
            .map_or_else(|| self.one_of(names), |name| self.one_of(&[name]))
    }

    fn cells(&self, column: Column) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |row| row.1.get(column.index).map_or("", String::as_str))
    }

    /// A column's numbers, with `None` for each gap.
    pub fn numbers_with_gaps(&self, column: Column, unit: Unit) -> Result<Vec<Option<f64>>, Error> {
        self.numbers_unless(column, unit, &GAPS)
    }

    /// A column's numbers, with `None` for each cell that has this word.
    pub fn numbers_or(
        &self,
        column: Column,
        unit: Unit,
        word: &str,
    ) -> Result<Vec<Option<f64>>, Error> {
        self.numbers_unless(column, unit, &[word])
    }

    fn numbers_unless(
        &self,
        column: Column,
        unit: Unit,
        words: &[&str],
    ) -> Result<Vec<Option<f64>>, Error> {
        // A matrix states its unit in its corner or its title.
        let stated = if When::parse(&self.header[column.index]).is_ok() {
            format!(
                "{} {}",
                self.title,
                self.header
                    .iter()
                    .find(|title| !title.is_empty() && When::parse(title).is_err())
                    .map_or("", String::as_str)
            )
        } else {
            String::new()
        };
        let title_unit = stated
            .split_whitespace()
            .map(|word| name_and_unit(&format!("x {word}")).1)
            .chain([name_and_unit(&self.header[column.index]).1])
            .find(|unit| !unit.is_empty())
            .unwrap_or("");
        let number = |(row, cell): (usize, &str)| {
            let text = with_point(cell);
            let is_bare = text.parse::<f64>().is_ok();
            let read = || {
                unit.parse(&if is_bare { text + title_unit } else { text })
                    .map_err(|cause| self.error_in(row, column, cause))
            };
            (!words.contains(&cell.to_lowercase().as_str())).then(read).transpose()
        };
        self.cells(column).enumerate().map(number).collect()
    }

    /// A column's numbers, none of which may be missing.
    pub fn numbers(&self, column: Column, unit: Unit) -> Result<Vec<f64>, Error> {
        let numbers = self.numbers_with_gaps(column, unit)?.into_iter().enumerate();
        numbers
            .map(|(row, number)| number.ok_or_else(|| self.error_in(row, column, "has no number")))
            .collect()
    }

    /// A column of times, tenors or dates, each through `convert`. Any date that settles whether the day or
    /// the month comes first settles it for all.
    pub fn times<T>(
        &self,
        column: Column,
        convert: impl Fn(When) -> Result<T, String>,
    ) -> Result<Vec<T>, Error> {
        let order = self.cells(column).find_map(When::order_of);
        let time = |cell: &str| match When::parse_in_order(&with_point(cell), order)? {
            When::Years(number) if column.name == "date" => When::number_as_date(number)
                .map(When::Date)
                .ok_or(format!("`{cell}` is not a date")),
            When::Years(number) if number.abs() > 1000.0 => {
                Err(format!("`{cell}` is too many years; a column of dates needs the title `date`"))
            }
            when => Ok(when),
        };
        self.cells(column)
            .enumerate()
            .map(|(row, cell)| {
                time(cell).and_then(&convert).map_err(|cause| self.error_in(row, column, cause))
            })
            .collect()
    }

    /// Puts each key with its value and its row in order. One key with two values is an error.
    pub fn sorted<K: PartialOrd + Copy>(
        &self,
        entries: impl IntoIterator<Item = (K, f64, usize)>,
        name: impl Fn(K) -> String,
    ) -> Result<Vec<(K, f64)>, Error> {
        let mut entries: Vec<_> = entries.into_iter().collect();
        entries.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
        entries.dedup_by(|a, b| (a.0, a.1) == (b.0, b.1));
        match entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(&[(key, _, first), (_, _, second)]) => Err(self
                .error(format!("{} has another value on line {}", name(key), self.rows[first].0))
                .at_line(Some(self.rows[second].0))),
            _ => Ok(entries.into_iter().map(|(key, value, _)| (key, value)).collect()),
        }
    }
}

/// Rates and times have no thousands, so a lone comma between digits is a decimal mark.
fn with_point(cell: &str) -> String {
    let is_decimal = |(whole, rest): (&str, &str)| {
        whole.trim_start_matches(['-', '+', '(']).bytes().all(|byte| byte.is_ascii_digit())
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
