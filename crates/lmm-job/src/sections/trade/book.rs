//! A job's entries with their term sheets.

use lmm_book::TermSheet;
use lmm_core::Model;
use lmm_warnings::Warning;
use rayon::prelude::*;

use super::{Entries, entry, slips};
use crate::Error;
use crate::dates::Context;
use crate::input::Field;

pub(crate) struct Book {
    pub entries: Entries,
    /// The sheet of each entry that can be read.
    pub sheets: Vec<TermSheet>,
    /// The number of each sheet's entry.
    entry_numbers: Vec<usize>,
    /// The number of each entry that cannot be read, with the reason.
    errors: Vec<(usize, Error)>,
}

impl Book {
    pub fn new(entries: Entries, context: &Context) -> Self {
        let read: Vec<Result<TermSheet, Error>> = entries
            .nodes
            .par_iter()
            .map(|node| entry::read(&Field::root(node), context))
            .collect();
        let mut book = Self {
            entries,
            sheets: Vec::new(),
            entry_numbers: Vec::new(),
            errors: Vec::new(),
        };
        for (number, sheet) in read.into_iter().enumerate() {
            match sheet {
                Ok(sheet) => {
                    book.sheets.push(sheet);
                    book.entry_numbers.push(number);
                }
                Err(error) => {
                    let placed = book.entries.place(number, error);
                    book.errors.push((number, placed));
                }
            }
        }
        book
    }

    /// The last time that the book looks at.
    pub fn reach(&self, context: &Context) -> f64 {
        self.sheets
            .iter()
            .filter_map(|sheet| sheet.reach(&context.clock).ok())
            .fold(0.0, f64::max)
    }

    /// Checks the entry with this id, which is the only one that a fit needs. If no sheet has the id, the first faulty
    /// entry is the likely reason.
    pub fn check_entry(&self, id: Option<&str>) -> Result<(), Error> {
        let is_missing = id.is_some_and(|id| self.sheets.iter().all(|sheet| sheet.id != id));
        if is_missing {
            self.check_entries()
        } else {
            Ok(())
        }
    }

    /// Fails with the fault of the first entry that cannot be read.
    pub fn check_entries(&self) -> Result<(), Error> {
        match self.errors.first() {
            Some((_, error)) => Err(error.clone()),
            None => Ok(()),
        }
    }

    /// The entries' faults together with `sheet_errors`, in the book's order. Each of the `sheet_errors` comes with the
    /// number of its sheet.
    pub fn errors_with(&self, sheet_errors: Vec<(usize, Error)>) -> Vec<Error> {
        let mut errors = self.errors.clone();
        for (sheet, error) in sheet_errors {
            errors.push((self.entry_numbers[sheet], error));
        }
        errors.sort_by_key(|&(entry, _)| entry);
        errors.into_iter().map(|(_, error)| error).collect()
    }

    /// The entry of the sheet with this number.
    fn entry(&self, sheet: usize) -> Field<'_> {
        Field::root(&self.entries.nodes[self.entry_numbers[sheet]])
    }

    /// Makes an error from the entry of the sheet with this number, and places it in that entry's file.
    pub fn place(&self, sheet: usize, error: impl FnOnce(&Field) -> Error) -> Error {
        let entry = entry::under_its_id(&self.entry(sheet), &self.sheets[sheet].id);
        self.entries.place(self.entry_numbers[sheet], error(&entry))
    }

    /// Warnings of numbers that are written as if they were in per cent.
    pub fn slips(&self, model: &Model) -> Vec<Warning> {
        let level = model.forwards()[0].rate();
        let warnings: Vec<(&str, Warning)> = self
            .sheets
            .par_iter()
            .enumerate()
            .filter_map(|(number, sheet)| {
                let warning = slips::lost_per_cent_sign(&self.entry(number), level)?;
                Some((sheet.id.as_str(), warning))
            })
            .collect();
        lmm_book::gathered(warnings)
    }
}
