//! A header, found wherever it is, and the rows under it.

use std::cell::RefCell;
use std::fmt::Display;
use std::path::Path;

use lmm_warnings::Code;

use crate::search::{self, Found};
use crate::titles::{is_title, name_and_unit};
use crate::when::Order;
use crate::{ColumnSummary, Error, Options, Scale, Summary, alternatives};

/// A header and the rows under it. Rows count from zero.
#[derive(Debug)]
pub struct Table {
    pub(crate) found: Found,
    pub(crate) options: Options,
    /// About where the market's rates lie.
    pub(crate) level: Option<f64>,
    /// What its publisher's numbers and dates are known to be in.
    pub(crate) published: (Option<Scale>, Option<Order>),
    summary: RefCell<Summary>,
}

/// One of a table's columns.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// What it holds, under the name that it was sought by.
    pub name: &'static str,
    /// Its position, from zero.
    pub index: usize,
}

impl Table {
    /// Reads a file's contents; its `path` is only for messages. The header is the first row that `is_header` accepts.
    pub fn new(
        path: &Path,
        bytes: &[u8],
        options: Options,
        is_header: &dyn Fn(&[String]) -> bool,
    ) -> Result<Self, Error> {
        let found =
            search::search(bytes, &options, is_header).map_err(|error| error.in_file(path))?;
        let summary = Summary {
            file: path.to_owned(),
            sheet: found.sheet.clone(),
            header_line: found.header.line,
            last_line: found.rows.last().unwrap_or(&found.header).line,
            ..Summary::default()
        };
        let table = Self {
            found,
            options,
            level: None,
            published: (None, None),
            summary: summary.into(),
        };
        table
            .options
            .columns
            .iter()
            .try_for_each(|own| table.titled(&own.1).map(drop))?;
        if let (Some(own), [other, ..]) = (&table.found.sheet, &table.found.rivals[..]) {
            table.warn_as(Code::SheetAssumed, format!("the sheet `{own}` is read, though `{other}` has such a table too; `sheet` settles it"));
        }
        Ok(table)
    }

    /// Says about where the market's rates lie, which can tell the unit of a column that states none.
    pub fn set_level(&mut self, level: Option<f64>) {
        self.level = level;
    }

    /// Takes bare numbers to be in per cent, as central banks publish them.
    pub fn assume_per_cent(&mut self) {
        self.published.0 = Some(Scale::PerCent);
    }

    /// Takes the month to come before the day in dates.
    pub fn assume_month_first(&mut self) {
        self.published.1 = Some(Order::MonthFirst);
    }

    /// Whether a row has a title from each of these groups.
    pub fn has_titles(row: &[String], groups: &[&[&str]]) -> bool {
        groups.iter().all(|names| {
            row.iter()
                .take(1000)
                .any(|cell| names.iter().any(|name| is_title(cell, name)))
        })
    }

    /// The lines above the header.
    pub fn title(&self) -> &str {
        &self.found.title
    }

    /// The columns' titles.
    pub fn header(&self) -> &[String] {
        &self.found.header.cells
    }

    /// The name that the user gave a column, or else its title in lower case, without any unit and with `_` between words.
    pub fn name_of(&self, index: usize) -> String {
        let given = self
            .options
            .columns
            .iter()
            .find(|own| search::position(self.header(), &own.1) == Some(index));
        given.map_or_else(
            || name_and_unit(self.found.header.cell(index)).0.join("_"),
            |own| own.0.clone(),
        )
    }

    /// Each row's line in the file.
    pub fn lines(&self) -> impl ExactSizeIterator<Item = usize> {
        self.found.rows.iter().map(|row| row.line)
    }

    /// A column's cells, as text.
    pub fn texts(&self, column: Column) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.found
            .rows
            .iter()
            .map(move |row| row.cell(column.index))
    }

    /// Keeps the rows whose cell in this column passes a test, which `condition` describes.
    pub fn select(
        &mut self,
        column: Column,
        condition: &str,
        is_kept: impl Fn(&str) -> bool,
    ) -> Result<(), Error> {
        self.found
            .rows
            .retain(|row| is_kept(row.cell(column.index)));
        let condition = format!(
            "`{:.80}` is {condition}",
            self.found.header.cell(column.index)
        );
        if self.found.rows.is_empty() {
            return Err(self.error(format!("has no row where {condition}")));
        }
        self.summary.get_mut().selected.push(condition);
        Ok(())
    }

    /// A fault in the table as a whole.
    pub fn error(&self, message: impl Display) -> Error {
        let sheet = self
            .found
            .sheet
            .as_ref()
            .map_or(String::new(), |sheet| format!("sheet `{sheet}`: "));
        Error::new(format!("{sheet}{message}")).in_file(&self.summary.borrow().file)
    }

    /// A fault in one cell.
    pub fn error_in(&self, row: usize, column: Column, message: impl Display) -> Error {
        let line = self.found.rows.get(row).unwrap_or(&self.found.header).line;
        self.error(format!(
            "column `{:.80}`: {message}",
            self.found.header.cell(column.index)
        ))
        .at_line(Some(line))
    }

    /// Notes something that was assumed.
    pub fn warn(&self, message: impl Display) {
        self.warn_as(Code::TableAssumption, message);
    }

    /// Notes a warning of this kind about the table.
    pub fn warn_as(&self, code: Code, message: impl Display) {
        let warning = self.error(message).to_string();
        let mut summary = self.summary.borrow_mut();
        if !summary.warnings.contains(&warning) {
            summary.warnings.push(warning);
            summary.warning_codes.push(code);
        }
    }

    /// How the table has been read so far.
    pub fn summary(&self) -> Summary {
        Summary {
            rows: self.found.rows.len(),
            ..self.summary.borrow().clone()
        }
    }

    /// Adds a column to the summary, in place of what it had under that name.
    pub fn note(&self, name: &str, column: Column, unit: String, range: Option<[String; 2]>) {
        let columns = &mut self.summary.borrow_mut().columns;
        columns.retain(|own| own.name != name);
        let (least, greatest) = range.map(<(String, String)>::from).unzip();
        columns.push(ColumnSummary {
            name: name.to_owned(),
            title: self.found.header.cell(column.index).to_owned(),
            unit,
            least,
            greatest,
        });
    }

    /// Every column with one of these names. Those that the user named hide the rest.
    fn all_of(&self, names: &[&'static str]) -> Vec<Column> {
        let given = self.options.columns.iter().filter_map(|(name, title)| {
            Some(Column {
                name: names.iter().find(|own| *own == name)?,
                index: search::position(self.header(), title)?,
            })
        });
        let is_free = |index: usize| {
            self.options
                .columns
                .iter()
                .all(|own| search::position(self.header(), &own.1) != Some(index))
        };
        let titled = self
            .header()
            .iter()
            .enumerate()
            .filter(|own| is_free(own.0))
            .filter_map(|(index, title)| {
                Some(Column {
                    name: names.iter().find(|name| is_title(title, name))?,
                    index,
                })
            });
        Some(given.collect::<Vec<Column>>())
            .filter(|given| !given.is_empty())
            .unwrap_or_else(|| titled.collect())
    }

    /// A column with this name, if there is one.
    pub fn find(&self, name: &'static str) -> Option<Column> {
        self.all_of(&[name]).first().copied()
    }

    /// The column with this very title, whatever it holds.
    pub fn titled(&self, title: &str) -> Result<Column, Error> {
        let index = search::position(self.header(), title);
        index
            .map(|index| Column { name: "", index })
            .ok_or_else(|| self.error(format!("has no column `{title}`; {}", self.columns_found())))
    }

    /// The one column, of these, that the table has.
    pub fn one_of(&self, names: &[&'static str]) -> Result<Column, Error> {
        match self.all_of(names)[..] {
            [only] => Ok(only),
            _ => Err(self.lacks(names)),
        }
    }

    /// The first of these columns that the table has.
    pub fn first_of(&self, names: &[&'static str]) -> Result<Column, Error> {
        let present = self.all_of(names);
        let first = names
            .iter()
            .find(|&&name| present.iter().any(|column| column.name == name));
        first.map_or_else(|| Err(self.lacks(names)), |name| self.one_of(&[name]))
    }

    fn lacks(&self, names: &[&str]) -> Error {
        let file = self
            .summary
            .borrow()
            .file
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        self.error(format!(
            "needs exactly one column {}, but {}; to name it, write {{ file = {file:?}, columns = {{ {} = \"its title\" }} }}, with `sheet` and `unit` if need be",
            alternatives(names),
            self.columns_found(),
            names.first().unwrap_or(&""),
        ))
    }

    fn columns_found(&self) -> String {
        format!("its header is `{:.400}`", self.header().join(", "))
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
        let line = |row: usize| self.found.rows.get(row).map_or(0, |row| row.line);
        match entries.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(&[(key, _, first), (_, _, second)]) => Err(self
                .error(format!(
                    "{} has another value on line {}",
                    name(key),
                    line(first)
                ))
                .at_line(Some(line(second)))),
            _ => Ok(entries
                .into_iter()
                .map(|(key, value, _)| (key, value))
                .collect()),
        }
    }
}
