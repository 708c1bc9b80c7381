//! What a user says about a table that its file leaves open.

use crate::Scale;

/// What a user says about a table that its file leaves open.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The workbook's sheet. By default it is the first that is shown and has the header.
    pub sheet: Option<String>,
    /// Pairs of the name by which a column is sought, and its title in the file.
    pub columns: Vec<(String, String)>,
    /// How bare numbers are meant. Each scale comes with the name of its column, or with `None` for the main column.
    pub units: Vec<(Option<String>, Scale)>,
}
