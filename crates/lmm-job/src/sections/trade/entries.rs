//! A job's trades before they are read: its `[[trade]]` sections, and the rows of its `trades` table.

use std::path::PathBuf;

use super::table;
use crate::Error;
use crate::input::{Faults, Field, Files, Node};

#[derive(Debug, Default)]
pub(crate) struct Entries {
    /// The sections come first.
    pub(super) nodes: Vec<Node>,
    sections: usize,
    file: PathBuf,
}

impl Entries {
    pub fn read(root: &Field, files: &Files, faults: &Faults) -> Result<Self, Error> {
        let sections = root.optional("trade", |book| {
            book.list(|entry| {
                faults.pass(
                    entry
                        .require("id")
                        .and_then(|id| id.text())
                        .map(|_| entry.node().clone()),
                )
            })
        });
        let nodes: Vec<Node> = faults
            .pass(sections)?
            .flatten()
            .into_iter()
            .flatten()
            .flatten()
            .collect();
        let mut entries = Self {
            sections: nodes.len(),
            nodes,
            file: PathBuf::new(),
        };
        let rows = root.optional("trades", |field| {
            Ok((files.keep(field)?, table::entries(field, files, faults)?))
        });
        if let Some((file, rows)) = faults.pass(rows)?.flatten() {
            entries.file = file;
            entries.nodes.extend(rows);
        }
        Ok(entries)
    }

    pub fn fields(&self) -> impl Iterator<Item = Field<'_>> {
        self.nodes.iter().map(Field::root)
    }

    /// Places an error of the trade with this number in its own file.
    pub fn place(&self, number: usize, error: Error) -> Error {
        if number < self.sections {
            error
        } else {
            error.in_file(&self.file)
        }
    }
}
