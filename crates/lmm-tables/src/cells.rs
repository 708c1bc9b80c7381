//! Rows of cells, whatever kind of file they come from.

use std::ops::Range;

use crate::Error;

/// The most cells that a table may have. It allows a book of 200,000 trades in twenty columns.
pub(crate) const MAX_CELLS: usize = 4_000_000;
/// The most cells of a row that are searched for a title.
pub(crate) const MAX_TITLES: usize = 1000;
/// How a spreadsheet's errors begin. They start with the same sign as a comment.
const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#REF", "#VALUE", "#DIV", "#NUM", "#NAME", "##"];

#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    /// The row's line in its file, counting from 1.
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

    /// The text in a column, which is empty beyond the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Whether the row comes from text whose columns are aligned by spaces.
    pub fn is_aligned(&self) -> bool {
        !self.spans.is_empty()
    }

    /// Whether the row is neither empty nor a comment. A spreadsheet's #N/A does not start a comment.
    pub fn has_content(&self) -> bool {
        let first = self.cell(0);
        let starts_with_error = self.cells.len() > 1
            && SPREADSHEET_ERRORS
                .iter()
                .any(|error| first.starts_with(error));
        let is_comment = first.starts_with('#') && !starts_with_error;
        !is_comment && self.cells.iter().any(|cell| !cell.is_empty())
    }
}

/// Refuses a table with more than [`MAX_CELLS`] cells.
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

/// Whether a cell starts as a number does.
pub(crate) fn is_numeric(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '(', '.'])
        .starts_with(|letter: char| letter.is_ascii_digit())
}
