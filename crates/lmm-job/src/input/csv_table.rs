//! Market tables in CSV.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use super::{Unit, read_text};
use crate::Error;
use crate::error::alternatives;

/// A header row and the rows under it. Empty rows, and those that start with `#`, are skipped.
pub(crate) struct CsvTable {
    path: PathBuf,
    header: Vec<String>,
    /// Each row's line and cells.
    rows: Vec<(usize, csv::StringRecord)>,
}

impl CsvTable {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let text = read_text(path)?;
        let first_line = text
            .lines()
            .find(|line| !line.trim().is_empty() && !line.starts_with('#'))
            .unwrap_or_default();
        let delimiter = [b'\t', b';']
            .into_iter()
            .find(|&mark| first_line.contains(char::from(mark)))
            .unwrap_or(b',');
        let mut reader = csv::ReaderBuilder::new();
        reader.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
        let mut rows = Vec::new();
        for row in reader.from_reader(text.as_bytes()).into_records() {
            let row = row.map_err(|cause| Error::new(cause).in_file(path))?;
            if row.iter().any(|cell| !cell.is_empty()) && !row[0].starts_with('#') {
                // The reader's position lies before any blank lines that it skipped.
                let (line, offset) = row
                    .position()
                    .map_or((0, 0), |place| (place.line() as usize, place.byte() as usize));
                rows.push((
                    line + text.bytes().skip(offset).take_while(|&byte| byte == b'\n').count(),
                    row,
                ));
            }
        }
        if rows.len() < 2 {
            return Err(Error::new("needs a header, and rows under it").in_file(path));
        }
        let header = rows
            .remove(0)
            .1
            .iter()
            .map(|name| name.to_lowercase().replace([' ', '-'], "_"))
            .collect();
        Ok(Self { path: path.to_owned(), header, rows })
    }

    pub fn error(&self, message: impl Display) -> Error {
        Error::new(message).in_file(&self.path)
    }

    /// The one column, of these, that the table has: its name and its place.
    pub fn one_of<'n>(&self, names: &[&'n str]) -> Result<(&'n str, usize), Error> {
        let mut present =
            self.header.iter().enumerate().filter_map(|(place, title)| {
                Some((*names.iter().find(|name| *name == title)?, place))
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

    /// A column of times and a column of values, in the order of time.
    pub fn series(
        &self,
        time_column: usize,
        value_column: usize,
        unit: Unit,
    ) -> Result<(Vec<f64>, Vec<f64>), Error> {
        let mut points = Vec::new();
        for (line, row) in &self.rows {
            let at_line = |message: String| self.error(message).at_line(Some(*line));
            if row.iter().skip(self.header.len()).any(|cell| !cell.is_empty()) {
                return Err(at_line(
                    "has more cells than the header; write decimals with a point".to_owned(),
                ));
            }
            let cell = |column: usize, unit: Unit| {
                unit.parse(row.get(column).unwrap_or_default())
                    .map_err(|cause| at_line(format!("column `{}`: {cause}", self.header[column])))
            };
            points.push((cell(time_column, Unit::Plain)?, cell(value_column, unit)?, *line));
        }
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        points.dedup_by(|a, b| (a.0, a.1) == (b.0, b.1));
        match points.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(&[(time, _, first), (_, _, second)]) => Err(self
                .error(format!("time {time} has another value on line {first}"))
                .at_line(Some(second))),
            _ => Ok(points.into_iter().map(|(time, value, _)| (time, value)).unzip()),
        }
    }
}
