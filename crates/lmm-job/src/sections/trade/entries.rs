//! A job's trades before they are read: its `[[trade]]` sections, and the rows of its `trades` table.

use std::path::PathBuf;

use super::table;
use crate::Error;
use crate::input::{Faults, Field, Files, Node};

#[derive(Debug, Default)]
pub(crate) struct Entries {
    /// The sections, followed by the table's rows.
    pub(super) nodes: Vec<Node>,
    /// The number of nodes that are sections.
    section_count: usize,
    /// The file of the `trades` table.
    file: PathBuf,
}

impl Entries {
    pub fn read(root: &Field, files: &Files, faults: &Faults) -> Result<Self, Error> {
        let sections = root.optional("trade", |list| sections(list, faults));
        let nodes = faults.pass_optional(sections)?.unwrap_or_default();
        let mut entries = Self {
            section_count: nodes.len(),
            nodes,
            file: PathBuf::new(),
        };
        let table = root.optional("trades", |field| {
            let file = files.keep(field)?;
            Ok((file, table::entries(field, files, faults)?))
        });
        if let Some((file, rows)) = faults.pass_optional(table)? {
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
        if number < self.section_count {
            error
        } else {
            error.in_file(&self.file)
        }
    }
}

/// The `[[trade]]` sections. Each must have an id, by which its later errors are named.
fn sections(list: &Field, faults: &Faults) -> Result<Vec<Node>, Error> {
    let with_id = |entry: &Field| {
        entry.require("id")?.text()?;
        Ok(entry.node().clone())
    };
    let nodes = list.list(|entry| faults.pass(with_id(entry)))?;
    Ok(nodes.into_iter().flatten().collect())
}
