//! A header, found wherever it is, and the rows under it.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::fmt::Display;
use std::path::Path;

use lmm_warnings::Code;

use crate::cells::{MAX_TITLES, Row};
use crate::search::{self, Contents};
use crate::titles::{Title, is_title};
use crate::when::Order;
use crate::{ColumnSummary, Error, Options, Scale, Summary, alternatives};

/// A header and the rows under it. Rows count from zero.
#[derive(Debug)]
pub struct Table {
    pub(crate) contents: Contents,
    pub(crate) options: Options,
    /// Roughly where the market's rates lie.
    pub(crate) level: Option<f64>,
    /// The scale in which the table's publisher is known to give numbers.
    pub(crate) published_scale: Option<Scale>,
    /// The order in which the table's publisher is known to give the day and the month.
    pub(crate) published_order: Option<Order>,
    summary: RefCell<Summary>,
}

/// One of a table's columns.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// What the column holds, under the name that it was sought by.
    pub name: &'static str,
    /// The column's position, from zero.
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
        let contents =
            search::search(bytes, &options, is_header).map_err(|error| error.in_file(path))?;
        let summary = Summary {
            file: path.to_owned(),
            sheet: contents.sheet.clone(),
            header_line: contents.header.line,
            last_line: contents.rows.last().unwrap_or(&contents.header).line,
            ..Summary::default()
        };
        let table = Self {
            contents,
            options,
            level: None,
            published_scale: None,
            published_order: None,
            summary: summary.into(),
        };
        // Every title that the user gave must be in the header.
        for (_, title) in &table.options.columns {
            table.titled(title)?;
        }
        if let Some(sheet) = &table.contents.sheet
            && let Some(rival) = table.contents.rival_sheets.first()
        {
            let message = format!(
                "the sheet `{sheet}` is read, though `{rival}` has such a table too; \
                 `sheet` settles it"
            );
            table.warn_as(Code::SheetAssumed, message);
        }
        Ok(table)
    }

    /// Says roughly where the market's rates lie, which can tell the unit of a column that states none.
    pub fn set_level(&mut self, level: Option<f64>) {
        self.level = level;
    }

    /// Takes bare numbers to be in per cent, as central banks publish them.
    pub fn assume_per_cent(&mut self) {
        self.published_scale = Some(Scale::PerCent);
    }

    /// Takes the month to come before the day in dates.
    pub fn assume_month_first(&mut self) {
        self.published_order = Some(Order::MonthFirst);
    }

    /// Whether a row has a title from each of these groups.
    pub fn has_titles(row: &[String], groups: &[&[&str]]) -> bool {
        groups.iter().all(|names| {
            row.iter()
                .take(MAX_TITLES)
                .any(|cell| names.iter().any(|name| is_title(cell, name)))
        })
    }

    /// The lines above the header.
    pub fn title(&self) -> &str {
        &self.contents.title
    }

    /// The columns' titles.
    pub fn header(&self) -> &[String] {
        &self.contents.header.cells
    }

    /// The name that the user gave a column. Otherwise it is the column's title in lower case, without any unit and
    /// with `_` between its words.
    pub fn name_of(&self, index: usize) -> String {
        match self.name_from_user(index) {
            Some(name) => name.to_owned(),
            None => Title::parse(self.contents.header.cell(index))
                .words
                .join("_"),
        }
    }

    fn name_from_user(&self, index: usize) -> Option<&str> {
        let (name, _) = self
            .options
            .columns
            .iter()
            .find(|(_, title)| search::position(self.header(), title) == Some(index))?;
        Some(name)
    }

    /// The row with this number, or the header if there is no such row.
    pub(crate) fn row_or_header(&self, row: usize) -> &Row {
        self.contents.rows.get(row).unwrap_or(&self.contents.header)
    }

    /// Each row's line in the file.
    pub fn lines(&self) -> impl ExactSizeIterator<Item = usize> {
        self.contents.rows.iter().map(|row| row.line)
    }

    /// A column's cells, as text.
    pub fn texts(&self, column: Column) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.contents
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
        self.contents
            .rows
            .retain(|row| is_kept(row.cell(column.index)));
        let condition = format!(
            "`{:.80}` is {condition}",
            self.contents.header.cell(column.index)
        );
        if self.contents.rows.is_empty() {
            return Err(self.error(format!("has no row where {condition}")));
        }
        self.summary.get_mut().selected.push(condition);
        Ok(())
    }

    /// A fault in the table as a whole.
    pub fn error(&self, message: impl Display) -> Error {
        let error = match &self.contents.sheet {
            Some(sheet) => Error::new(format!("sheet `{sheet}`: {message}")),
            None => Error::new(message),
        };
        error.in_file(&self.summary.borrow().file)
    }

    /// A fault in one cell.
    pub fn error_in(&self, row: usize, column: Column, message: impl Display) -> Error {
        let line = self.row_or_header(row).line;
        let title = self.contents.header.cell(column.index);
        self.error(format!("column `{title:.80}`: {message}"))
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
            rows: self.contents.rows.len(),
            ..self.summary.borrow().clone()
        }
    }

    /// Adds a column to the summary, in place of what it had under that name.
    pub fn note(&self, name: &str, column: Column, unit: String, range: Option<[String; 2]>) {
        let columns = &mut self.summary.borrow_mut().columns;
        columns.retain(|noted| noted.name != name);
        let (least, greatest) = match range {
            Some([least, greatest]) => (Some(least), Some(greatest)),
            None => (None, None),
        };
        columns.push(ColumnSummary {
            name: name.to_owned(),
            title: self.contents.header.cell(column.index).to_owned(),
            unit,
            least,
            greatest,
        });
    }

    /// Every column with one of these names. If the user gave any column such a name, the titles are not searched.
    fn all_of(&self, names: &[&'static str]) -> Vec<Column> {
        let mut columns = Vec::new();
        for (given_name, title) in &self.options.columns {
            if let Some(name) = names.iter().find(|name| *name == given_name)
                && let Some(index) = search::position(self.header(), title)
            {
                columns.push(Column { name, index });
            }
        }
        if !columns.is_empty() {
            return columns;
        }
        for (index, title) in self.header().iter().enumerate() {
            if self.name_from_user(index).is_none()
                && let Some(name) = names.iter().find(|name| is_title(title, name))
            {
                columns.push(Column { name, index });
            }
        }
        columns
    }

    /// A column with this name, if there is one.
    pub fn find(&self, name: &'static str) -> Option<Column> {
        self.all_of(&[name]).first().copied()
    }

    /// The column with this very title, whatever it holds.
    pub fn titled(&self, title: &str) -> Result<Column, Error> {
        match search::position(self.header(), title) {
            Some(index) => Ok(Column { name: "", index }),
            None => Err(self.error(format!(
                "has no column `{title}`; {}",
                self.header_in_words()
            ))),
        }
    }

    /// The table's only column with one of these names. It is an error to have none, or several.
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
        match first {
            Some(name) => self.one_of(&[name]),
            None => Err(self.lacks(names)),
        }
    }

    /// The error of a table that does not have exactly one column with these names.
    fn lacks(&self, names: &[&str]) -> Error {
        let path = self.summary.borrow().file.clone();
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let wanted = alternatives(names);
        let header = self.header_in_words();
        let name = names.first().unwrap_or(&"");
        self.error(format!(
            "needs exactly one column {wanted}, but {header}; to name it, \
             write {{ file = {file:?}, columns = {{ {name} = \"its title\" }} }}, with `sheet` and `unit` if need be"
    ))
    }

    fn header_in_words(&self) -> String {
        format!("its header is `{:.400}`", self.header().join(", "))
    }

    /// Sorts entries by key, and drops exact repeats. Each entry is a key, its value and its row. One key with two
    /// values is an error, in which `name` describes the key.
    pub fn sorted<K: PartialOrd + Copy>(
        &self,
        entries: impl IntoIterator<Item = (K, f64, usize)>,
        name: impl Fn(K) -> String,
    ) -> Result<Vec<(K, f64)>, Error> {
        struct Entry<K> {
            key: K,
            value: f64,
            row: usize,
        }

        let mut entries: Vec<Entry<K>> = entries
            .into_iter()
            .map(|(key, value, row)| Entry { key, value, row })
            .collect();
        entries.sort_by(|a, b| a.key.partial_cmp(&b.key).unwrap_or(Ordering::Equal));
        entries.dedup_by(|a, b| a.key == b.key && a.value == b.value);

        let line = |entry: &Entry<K>| self.contents.rows.get(entry.row).map_or(0, |row| row.line);
        let clash = entries.windows(2).find(|pair| pair[0].key == pair[1].key);
        if let Some([first, second]) = clash {
            let message = format!(
                "{} has another value on line {}",
                name(first.key),
                line(first)
            );
            return Err(self.error(message).at_line(Some(line(second))));
        }
        Ok(entries
            .into_iter()
            .map(|entry| (entry.key, entry.value))
            .collect())
    }
}
