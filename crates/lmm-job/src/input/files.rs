//! The files that a job names.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::{Field, Table};
use crate::Error;

const MAX_BYTES: u64 = 32 << 20;

/// Keeps what it has read, so that the job can be read again without the disk.
pub(crate) struct Files {
    folder: PathBuf,
    kept: RefCell<BTreeMap<String, Vec<u8>>>,
}

impl Files {
    pub fn new(folder: &Path, kept: BTreeMap<String, Vec<u8>>) -> Self {
        Self { folder: folder.to_owned(), kept: RefCell::new(kept) }
    }

    pub fn into_kept(self) -> BTreeMap<String, Vec<u8>> {
        self.kept.into_inner()
    }

    /// The table that a field names. Its header is the first row that `is_header` accepts.
    pub fn table(
        &self,
        field: &Field,
        is_header: &dyn Fn(&[String]) -> bool,
    ) -> Result<Table, Error> {
        let path = self.keep(field)?;
        Table::new(&path, &self.kept.borrow()[field.text()?], is_header)
    }

    /// Reads the file that a field names, if it is not kept already, and returns its path.
    pub fn keep(&self, field: &Field) -> Result<PathBuf, Error> {
        let (name, mut kept) = (field.text()?, self.kept.borrow_mut());
        let path = self.folder.join(name);
        if !kept.contains_key(name) {
            // A job that was written on Windows may part its folders with backslashes.
            let places = [path.clone(), self.folder.join(name.replace('\\', "/"))];
            let found = places.into_iter().find(|place| place.exists());
            kept.insert(
                name.to_owned(),
                read_bytes(
                    &found.ok_or_else(|| {
                        field.error(format!("there is no file {}", path.display()))
                    })?,
                )?,
            );
        }
        Ok(path)
    }
}

pub(crate) fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let too_large =
        || Error::new(format!("is larger than the limit of {} MB", MAX_BYTES >> 20)).in_file(path);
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
