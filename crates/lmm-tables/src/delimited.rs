//! Text with a mark between its cells.

use std::borrow::Cow;

use crate::Error;
use crate::cells::{Row, check_count, is_numeric, tidy};

/// Stands for the cell above.
const DITTO: &str = "\u{3003}";

/// The rows that have content.
pub(crate) fn rows(text: &str, delimiter: u8) -> Result<Vec<Row>, Error> {
    let cell_ends = text
        .bytes()
        .filter(|&byte| byte == b'\n' || byte == delimiter);
    check_count(cell_ends.count())?;
    let mark = char::from(delimiter);
    let text = with_dittos_marked(text, mark);
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());

    let mut rows: Vec<Row> = Vec::new();
    for record in reader.into_records() {
        let record = record.map_err(Error::new)?;
        let line = line_of(&record, &text);
        let width = rows.last().map_or(0, |above| above.cells.len());
        if width > 1 && record.iter().any(|cell| swallows_rows(cell, mark, width)) {
            let reason = "a quotation mark opens a cell that runs over the next rows; remove it";
            return Err(Error::new(reason).at_line(Some(line)));
        }
        let cells = record
            .iter()
            .enumerate()
            .map(|(column, cell)| match rows.last() {
                Some(above) if cell.trim() == DITTO => above.cell(column).to_owned(),
                _ => tidy(cell),
            });
        let row = Row::new(line, cells.collect());
        if row.has_content() {
            rows.push(row);
        }
    }
    Ok(rows)
}

/// The line on which a record starts. The reader's position lies before any blank lines that it skipped.
fn line_of(record: &csv::StringRecord, text: &str) -> usize {
    let (line, offset) = match record.position() {
        Some(position) => (position.line() as usize, position.byte() as usize),
        None => (0, 0),
    };
    let blank_lines = text
        .bytes()
        .skip(offset)
        .take_while(|&byte| byte == b'\n')
        .count();
    line + blank_lines
}

/// The text with [`DITTO`] in place of each quotation mark that stands alone after a line's first cell. Such a mark
/// means "the same again", and opens no quotation.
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

/// Whether a cell has a line in it that looks like a row of `width` cells.
fn swallows_rows(cell: &str, delimiter: char, width: usize) -> bool {
    cell.lines()
        .skip(1)
        .any(|line| line.split(delimiter).count() >= width && line.split(delimiter).any(is_numeric))
}
