//! Text with a mark between its cells.

use std::borrow::Cow;

use crate::Error;
use crate::cells::{Row, check_count, is_numeric, tidy};

/// Stands for the cell above.
const DITTO: &str = "\u{3003}";

pub(crate) fn rows(text: &str, delimiter: u8) -> Result<Vec<Row>, Error> {
    check_count(
        text.bytes()
            .filter(|&byte| byte == b'\n' || byte == delimiter)
            .count(),
    )?;
    let text = with_dittos_marked(text, char::from(delimiter));
    let mut reader = csv::ReaderBuilder::new();
    reader
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true);
    let mut rows: Vec<Row> = Vec::new();
    for record in reader.from_reader(text.as_bytes()).into_records() {
        let record = record.map_err(Error::new)?;
        // The reader's position lies before any blank lines that it skipped.
        let (line, offset) = record
            .position()
            .map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        let line = line
            + text
                .bytes()
                .skip(offset)
                .take_while(|&byte| byte == b'\n')
                .count();
        let width = rows.last().map_or(0, |above| above.cells.len());
        if width > 1
            && record
                .iter()
                .any(|cell| swallows_rows(cell, char::from(delimiter), width))
        {
            return Err(Error::new(
                "a quotation mark opens a cell that runs over the next rows; remove it",
            )
            .at_line(Some(line)));
        }
        let cell = |(column, cell): (usize, &str)| match rows.last() {
            Some(above) if cell.trim() == DITTO => above.cell(column).to_owned(),
            _ => tidy(cell),
        };
        let row = Row::new(line, record.iter().enumerate().map(cell).collect());
        rows.extend(row.has_content().then_some(row));
    }
    Ok(rows)
}

/// A quotation mark that stands alone after a line's first cell means "the same again", and opens nothing.
fn with_dittos_marked(text: &str, delimiter: char) -> Cow<'_, str> {
    let has_dittos = |line: &str| {
        let dittos = line
            .split(delimiter)
            .skip(1)
            .filter(|cell| cell.trim() == "\"")
            .count();
        dittos > 0 && dittos == line.matches('"').count()
    };
    if !text.contains('"') || !text.lines().any(has_dittos) {
        return text.into();
    }
    let marked = text.lines().map(|line| {
        if has_dittos(line) {
            line.replace('"', DITTO)
        } else {
            line.to_owned()
        }
    });
    marked.collect::<Vec<String>>().join("\n").into()
}

/// Whether a cell has a line in it that looks like a row of so many cells.
fn swallows_rows(cell: &str, delimiter: char, width: usize) -> bool {
    cell.lines()
        .skip(1)
        .any(|line| line.split(delimiter).count() >= width && line.split(delimiter).any(is_numeric))
}
