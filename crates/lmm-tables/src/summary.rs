//! How a table was read.

use std::path::PathBuf;

use serde::Serialize;

/// How a table was read.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The table's file.
    pub file: PathBuf,
    /// The table's sheet, if the file is a workbook.
    pub sheet: Option<String>,
    /// The line of the header.
    pub header_line: usize,
    /// The line of the last row.
    pub last_line: usize,
    /// The number of rows that were used.
    pub rows: usize,
    /// The conditions by which the rows were chosen.
    pub selected: Vec<String>,
    /// The columns that were used.
    pub columns: Vec<ColumnSummary>,
    /// What was assumed.
    #[serde(skip)]
    pub warnings: Vec<String>,
    /// The code of each warning, in the same order.
    #[serde(skip)]
    pub warning_codes: Vec<lmm_warnings::Code>,
}

/// How one column was read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ColumnSummary {
    /// What the column was taken to hold.
    pub name: String,
    /// The column's title in the file.
    pub title: String,
    /// The unit of its bare numbers, and what said so; empty if it has none.
    pub unit: String,
    /// The column's least value, as it was understood.
    pub least: Option<String>,
    /// The column's greatest value, as it was understood.
    pub greatest: Option<String>,
}
