//! The files that a job names.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use lmm_tables::{Options, Scale, Summary};
use lmm_warnings::Warning;

use super::{Field, Table};
use crate::Error;

/// The size of the largest file that is read.
const MAX_BYTES: u64 = 64 << 20;
/// The keys of a file with its options.
pub(crate) const FILE_KEYS: [&str; 5] = ["file", "sheet", "columns", "unit", "select"];

/// Keeps what it has read, so that the job can be read again without the disk.
pub(crate) struct Files {
    folder: PathBuf,
    /// The contents of each file, under the name that the job gives it.
    kept: RefCell<BTreeMap<String, Vec<u8>>>,
    /// Roughly where the market's rates lie, once that is known.
    pub level: Cell<Option<f64>>,
    /// How each table was read, under its key.
    pub summaries: RefCell<Vec<(String, Summary)>>,
}

/// The name of the file that a field refers to. The field may be the name itself or `{ file, .. }`, or a curve with
/// either form as its `quotes`.
pub(crate) fn file_name<'a>(field: &Field<'a>) -> Option<&'a str> {
    if let Some(name) = field.as_text() {
        return Some(name);
    }
    let inner = field.get("file").or_else(|| field.get("quotes"))?;
    file_name(&inner)
}

impl Files {
    pub fn new(folder: &Path, kept: BTreeMap<String, Vec<u8>>) -> Self {
        Self {
            folder: folder.to_owned(),
            kept: kept.into(),
            level: None.into(),
            summaries: RefCell::default(),
        }
    }

    /// Gives up the contents of the files that were read.
    pub fn take_kept(&self) -> BTreeMap<String, Vec<u8>> {
        self.kept.take()
    }

    /// Reads the table that a field names. Its header is the first row that `is_header` accepts.
    pub fn table<T>(
        &self,
        field: &Field,
        is_header: &dyn Fn(&[String]) -> bool,
        read: impl FnOnce(&mut Table) -> Result<T, Error>,
    ) -> Result<T, Error> {
        if field.is_table() {
            field.allow(&FILE_KEYS)?;
        }
        self.table_among_keys(field, is_header, read)
    }

    /// Reads the table that a field names, and leaves the caller to check the field's other keys.
    pub fn table_among_keys<T>(
        &self,
        field: &Field,
        is_header: &dyn Fn(&[String]) -> bool,
        read: impl FnOnce(&mut Table) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let path = self.keep(field)?;
        let options = options(field)?;
        let named_columns: Vec<String> = options
            .columns
            .iter()
            .map(|(name, _)| name.clone())
            .collect();
        let name = file_name(field).unwrap_or_default();
        let mut table = Table::new(&path, &self.kept.borrow()[name], options, is_header)?;
        table.set_level(self.level.get());
        select_rows(&mut table, field)?;

        // The summary is kept even if reading fails, since it helps to find the fault.
        let result = read(&mut table);
        let summary = table.summary();
        let unused_name = named_columns
            .into_iter()
            .find(|name| summary.columns.iter().all(|column| column.name != *name));
        self.log(field.keys(), summary);
        let value = result?;
        if let Some(name) = unused_name {
            return Err(field.error(format!(
                "`columns` names `{name}`, which this table has no use for"
            )));
        }
        Ok(value)
    }

    /// Records how a table was read. A table that is read twice is listed once.
    fn log(&self, key: &str, summary: Summary) {
        let mut summaries = self.summaries.borrow_mut();
        summaries.retain(|(logged_key, _)| logged_key != key);
        summaries.push((key.to_owned(), summary));
    }

    /// Reads tables without adding them to the summaries, or to the warnings.
    pub fn unlogged<T>(&self, read: impl FnOnce() -> T) -> T {
        let logged = self.summaries.take();
        let value = read();
        self.summaries.replace(logged);
        value
    }

    /// What was assumed about the tables.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = Vec::new();
        for (_, summary) in self.summaries.borrow().iter() {
            for (message, &code) in summary.warnings.iter().zip(&summary.warning_codes) {
                let warning = Warning::new(code, message);
                if !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            }
        }
        warnings
    }

    /// Reads the file that a field names, if it is not kept already, and returns its path.
    pub fn keep(&self, field: &Field) -> Result<PathBuf, Error> {
        let name = file_name(field)
            .ok_or_else(|| field.expected("a file's name, or { file, sheet, columns, unit }"))?;
        let path = self.folder.join(name);
        let mut kept = self.kept.borrow_mut();
        if !kept.contains_key(name) {
            // A job that was written on Windows may separate its folders with backslashes.
            let candidates = [path.clone(), self.folder.join(name.replace('\\', "/"))];
            let Some(existing) = candidates.into_iter().find(|candidate| candidate.exists()) else {
                return Err(field.error(format!("there is no file {}", path.display())));
            };
            kept.insert(name.to_owned(), read_bytes(&existing)?);
        }
        Ok(path)
    }
}

/// Keeps the rows that the field's `select` asks for.
fn select_rows(table: &mut Table, field: &Field) -> Result<(), Error> {
    for (title, value) in field.optional("select", Field::pairs)?.unwrap_or_default() {
        let column = value.blame(table.titled(title))?;
        let wanted = value.written();
        table.select(column, &format!("`{wanted}`"), |cell| {
            cell.eq_ignore_ascii_case(&wanted)
        })?;
    }
    Ok(())
}

/// The `sheet`, `columns` and `unit` that stand beside a file's name.
fn options(field: &Field) -> Result<Options, Error> {
    let mut options = Options::default();
    if !field.is_table() {
        return Ok(options);
    }
    options.sheet = field.get("sheet").map(|sheet| sheet.written());
    for (name, title) in field.optional("columns", Field::pairs)?.unwrap_or_default() {
        if title.is_table() {
            // An unquoted `coupon.floor` is a table in TOML.
            for (inner_name, inner_title) in title.pairs()? {
                options
                    .columns
                    .push((format!("{name}.{inner_name}"), inner_title.written()));
            }
        } else {
            options.columns.push((name.to_owned(), title.written()));
        }
    }
    match field.get("unit") {
        Some(units) if units.is_table() => {
            for (name, unit) in units.pairs()? {
                options.units.push((Some(name.to_owned()), scale(&unit)?));
            }
        }
        Some(unit) => options.units.push((None, scale(&unit)?)),
        None => {}
    }
    Ok(options)
}

fn scale(unit: &Field) -> Result<Scale, Error> {
    unit.as_text()
        .and_then(Scale::from_word)
        .ok_or_else(|| unit.expected("\"%\", \"bp\" or \"decimal\""))
}

/// Reads a whole file, unless it is larger than the limit.
pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let too_large = || {
        Error::new(format!(
            "is larger than the limit of {} MB",
            MAX_BYTES >> 20
        ))
        .in_file(path)
    };
    if path.metadata().is_ok_and(|file| file.len() > MAX_BYTES) {
        return Err(too_large());
    }
    // A pipe has no length to ask for, so the reading itself stops just past the limit.
    let unreadable =
        |cause: std::io::Error| Error::new(format!("cannot be read: {cause}")).in_file(path);
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let length = file
        .take(MAX_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(unreadable)?;
    if length as u64 > MAX_BYTES {
        return Err(too_large());
    }
    Ok(bytes)
}
