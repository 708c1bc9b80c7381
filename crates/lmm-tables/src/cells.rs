//! Rows of cells, whatever kind of file they come from.

use std::ops::Range;

use crate::Error;

/// A book of 200,000 trades in twenty columns has so many.
pub(crate) const MAX_CELLS: usize = 4_000_000;

#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    /// From 1.
    pub line: usize,
    pub cells: Vec<String>,
    /// Where each cell stands in its line, if spaces align the columns.
    pub spans: Vec<Range<usize>>,
}

impl Row {
    pub fn new(line: usize, cells: Vec<String>) -> Self {
        Self {
            line,
            cells,
            spans: Vec::new(),
        }
    }

    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Whether it is neither empty nor a comment. A spreadsheet's #N/A is a cell.
    pub fn has_content(&self) -> bool {
        let errors = ["#N/A", "#REF", "#VALUE", "#DIV", "#NUM", "#NAME", "##"];
        let is_error =
            self.cells.len() > 1 && errors.iter().any(|error| self.cell(0).starts_with(error));
        self.cells.iter().any(|cell| !cell.is_empty())
            && (is_error || !self.cell(0).starts_with('#'))
    }
}

pub(crate) fn check_count(cells: usize) -> Result<(), Error> {
    if cells > MAX_CELLS {
        return Err(Error::new(format!(
            "has more than the limit of {MAX_CELLS} cells"
        )));
    }
    Ok(())
}

/// Takes off what spreadsheets wrap around a value, and straightens a typeset minus.
pub(crate) fn tidy(cell: &str) -> String {
    let cell = cell.trim_matches(|letter: char| {
        letter.is_whitespace() || matches!(letter, '\u{200b}' | '\u{feff}')
    });
    let cell = cell
        .strip_prefix("=\"")
        .or(cell.strip_prefix('"'))
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(cell);
    cell.trim_matches('\'')
        .trim()
        .replace(['\u{2212}', '\u{2013}'], "-")
}

/// Whether it starts as a number does.
pub(crate) fn is_numeric(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '(', '.'])
        .starts_with(|letter: char| letter.is_ascii_digit())
}
