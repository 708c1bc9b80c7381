//! The files that a job names.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use lmm_tables::{Options, Scale, Summary};
use lmm_warnings::Warning;

use super::{Field, Table};
use crate::Error;

const MAX_BYTES: u64 = 64 << 20;
/// The keys of a file with its options.
pub(crate) const FILE_KEYS: [&str; 5] = ["file", "sheet", "columns", "unit", "select"];

/// Keeps what it has read, so that the job can be read again without the disk.
pub(crate) struct Files {
    folder: PathBuf,
    kept: RefCell<BTreeMap<String, Vec<u8>>>,
    /// About where the market's rates lie, once that is known.
    pub level: Cell<Option<f64>>,
    /// How each table was read, under its key.
    pub summaries: RefCell<Vec<(String, Summary)>>,
}

/// The name in a field that is a file's name, or `{ file, .. }`, or either of those as a curve's `quotes`.
pub(crate) fn file_name<'a>(field: &Field<'a>) -> Option<&'a str> {
    field
        .as_text()
        .or_else(|| file_name(&field.get("file").or_else(|| field.get("quotes"))?))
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

    /// The same for a field that may have other keys too, which the caller checks.
    pub fn table_among_keys<T>(
        &self,
        field: &Field,
        is_header: &dyn Fn(&[String]) -> bool,
        read: impl FnOnce(&mut Table) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (path, options) = (self.keep(field)?, options(field)?);
        let given: Vec<String> = options.columns.iter().map(|own| own.0.clone()).collect();
        let mut table = Table::new(
            &path,
            &self.kept.borrow()[file_name(field).unwrap_or_default()],
            options,
            is_header,
        )?;
        table.set_level(self.level.get());
        for (title, value) in field.optional("select", Field::pairs)?.unwrap_or_default() {
            let (column, wanted) = (value.blame(table.titled(title))?, value.written());
            table.select(column, &format!("`{wanted}`"), |cell| {
                cell.eq_ignore_ascii_case(&wanted)
            })?;
        }
        let found = read(&mut table);
        let summary = table.summary();
        let unused = given
            .into_iter()
            .find(|name| summary.columns.iter().all(|column| column.name != *name));
        // A table that is read twice is listed once.
        let mut summaries = self.summaries.borrow_mut();
        summaries.retain(|(key, _)| key != field.keys());
        summaries.push((field.keys().to_owned(), summary));
        match unused.filter(|_| found.is_ok()) {
            Some(name) => Err(field.error(format!(
                "`columns` names `{name}`, which this table has no use for"
            ))),
            None => found,
        }
    }

    /// Reads tables without adding them to the summaries, or to the warnings.
    pub fn unlogged<T>(&self, read: impl FnOnce() -> T) -> T {
        let logged = self.summaries.take();
        let found = read();
        self.summaries.replace(logged);
        found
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
        let (path, mut kept) = (self.folder.join(name), self.kept.borrow_mut());
        if !kept.contains_key(name) {
            // A job that was written on Windows may part its folders with backslashes.
            let places = [path.clone(), self.folder.join(name.replace('\\', "/"))];
            let found = places.into_iter().find(|place| place.exists());
            let found =
                found.ok_or_else(|| field.error(format!("there is no file {}", path.display())))?;
            kept.insert(name.to_owned(), read_bytes(&found)?);
        }
        Ok(path)
    }
}

fn options(field: &Field) -> Result<Options, Error> {
    let mut options = Options::default();
    if !field.is_table() {
        return Ok(options);
    }
    options.sheet = field.get("sheet").map(|sheet| sheet.written());
    for (name, title) in field.optional("columns", Field::pairs)?.unwrap_or_default() {
        // An unquoted `coupon.floor` is a table in TOML.
        let inner = title
            .pairs()
            .unwrap_or_default()
            .into_iter()
            .map(|(inner, title)| (format!("{name}.{inner}"), title.written()));
        options
            .columns
            .extend(inner.chain((!title.is_table()).then(|| (name.to_owned(), title.written()))));
    }
    let scale = |unit: &Field| {
        unit.as_text()
            .and_then(Scale::from_word)
            .ok_or_else(|| unit.expected("\"%\", \"bp\" or \"decimal\""))
    };
    options.units = match field.get("unit") {
        Some(units) if units.is_table() => units
            .pairs()?
            .into_iter()
            .map(|(name, unit)| Ok((Some(name.to_owned()), scale(&unit)?)))
            .collect::<Result<_, Error>>()?,
        Some(unit) => vec![(None, scale(&unit)?)],
        None => Vec::new(),
    };
    Ok(options)
}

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
    let mut bytes = Vec::new();
    // A pipe has no length to ask for.
    let read =
        std::fs::File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    match read.map_err(|cause| Error::new(format!("cannot be read: {cause}")).in_file(path))? {
        length if length as u64 > MAX_BYTES => Err(too_large()),
        _ => Ok(bytes),
    }
}
