//! How a table was read.

use std::path::PathBuf;

use serde::Serialize;

/// How a table was read.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// Its file.
    pub file: PathBuf,
    /// Its sheet, in a workbook.
    pub sheet: Option<String>,
    /// The line of its header.
    pub header_line: usize,
    /// That of its last row.
    pub last_line: usize,
    /// The rows that count.
    pub rows: usize,
    /// The conditions by which those were chosen.
    pub selected: Vec<String>,
    /// The columns that were used.
    pub columns: Vec<ColumnSummary>,
    /// What was assumed.
    #[serde(skip)]
    pub warnings: Vec<String>,
    /// The code of each of those warnings.
    #[serde(skip)]
    pub warning_codes: Vec<lmm_warnings::Code>,
}

/// How one column was read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// What it was taken to hold.
    pub name: String,
    /// Its title in the file.
    pub title: String,
    /// The unit of its bare numbers, and what said so; empty if it has none.
    pub unit: String,
    /// Its least value, as it was understood.
    pub least: Option<String>,
    /// Its greatest.
    pub greatest: Option<String>,
}
