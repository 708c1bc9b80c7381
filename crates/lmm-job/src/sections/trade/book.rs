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
    /// The number of each other entry, and why it cannot be read.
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
                Err(error) => book
                    .errors
                    .push((number, book.entries.place(number, error))),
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

    /// A fit needs no entry but the one with this id. If that has no sheet, the first faulty entry is the likely reason.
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
        self.errors
            .first()
            .map_or(Ok(()), |(_, error)| Err(error.clone()))
    }

    /// The faults of the entries, with those of some sheets, in the book's order. Each of the latter comes with its sheet's number.
    pub fn errors_with(&self, of_sheets: Vec<(usize, Error)>) -> Vec<Error> {
        let mut errors = self.errors.clone();
        errors.extend(
            of_sheets
                .into_iter()
                .map(|(sheet, error)| (self.entry_numbers[sheet], error)),
        );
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
        let of_sheet = |(number, sheet): (usize, &'_ TermSheet)| {
            slips::lost_per_cent_sign(&self.entry(number), level)
                .map(|warning| (sheet.id.clone(), warning))
        };
        let found: Vec<(String, Warning)> = self
            .sheets
            .par_iter()
            .enumerate()
            .filter_map(of_sheet)
            .collect();
        lmm_book::gathered(
            found
                .iter()
                .map(|(id, warning)| (id.as_str(), warning.clone())),
        )
    }
}
