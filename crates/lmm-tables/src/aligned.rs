//! Text whose columns are aligned by spaces.
//!
//! A cell's span is the range of character positions that it takes up in its line.

use std::ops::Range;

use crate::Error;
use crate::cells::{Row, check_count, is_numeric, tidy};

/// The rows that have content. With `has_phrases`, two words with a single space between them belong to one cell,
/// unless both are numbers.
pub(crate) fn rows(text: &str, has_phrases: bool) -> Result<Vec<Row>, Error> {
    check_count(text.split_whitespace().count())?;
    let rows = text
        .lines()
        .zip(1..)
        .map(|(line, number)| row(number, line, has_phrases));
    Ok(rows.filter(Row::has_content).collect())
}

/// Splits one line into cells at its spaces, and records each cell's span.
///
/// Words within quotation marks stay in one cell. With `has_phrases`, so do words with a single space between them,
/// such as `fixed rate`, unless both are numbers.
fn row(line_number: usize, line: &str, has_phrases: bool) -> Row {
    let mut row = Row::new(line_number, Vec::new());
    let mut start = 0;
    let mut follows_number = false;
    let mut is_inside_quotes = false;
    for word in line.split(' ') {
        let span = start..start + word.chars().count();
        start = span.end + 1;
        if word.is_empty() {
            continue;
        }
        let follows_one_space = row
            .spans
            .last()
            .is_some_and(|last| last.end + 1 == span.start);
        let are_both_numbers = follows_number && is_numeric(word);
        let continues_cell =
            is_inside_quotes || (has_phrases && follows_one_space && !are_both_numbers);
        if continues_cell
            && let Some(last_span) = row.spans.last_mut()
            && let Some(last_cell) = row.cells.last_mut()
        {
            last_span.end = span.end;
            last_cell.extend([" ", word]);
        } else {
            row.spans.push(span);
            row.cells.push(word.to_owned());
        }
        let opens_quote = word.len() > 1 && word.starts_with('"');
        is_inside_quotes = (is_inside_quotes || opens_quote) && !word.ends_with('"');
        follows_number = is_numeric(word);
    }
    for cell in &mut row.cells {
        *cell = tidy(cell);
    }
    row
}

/// The header with an empty first cell, if the row below it starts further left. A matrix may leave its corner empty.
pub(crate) fn with_corner(header: &Row, below: &Row) -> Option<Row> {
    let corner = below.spans.first()?;
    let first_title = header.spans.first()?;
    if corner.end >= first_title.start {
        return None;
    }
    let mut header = header.clone();
    header.cells.insert(0, String::new());
    header.spans.insert(0, corner.clone());
    Some(header)
}

/// Moves the cells of each short row into the columns whose titles they stand under.
pub(crate) fn fill_gaps(header: &Row, rows: &mut [Row]) -> Result<(), Error> {
    let columns = column_spans(header, rows);
    for row in rows {
        if !may_have_gaps(row, columns.len()) {
            continue;
        }
        let places: Vec<usize> = row
            .spans
            .iter()
            .map(|span| nearest_column(&columns, span))
            .collect();
        if !places.is_sorted_by(|left, right| left < right) {
            let reason =
                "has a gap, and its cells do not line up with the header; write `-` in the gap";
            return Err(Error::new(reason).at_line(Some(row.line)));
        }
        let cells = std::mem::replace(&mut row.cells, vec![String::new(); columns.len()]);
        for (column, cell) in places.into_iter().zip(cells) {
            row.cells[column] = cell;
        }
    }
    Ok(())
}

/// The span of each column, which covers its title and its cell in every full row.
fn column_spans(header: &Row, rows: &[Row]) -> Vec<Range<usize>> {
    let mut columns = header.spans.clone();
    let full_rows = rows
        .iter()
        .filter(|row| row.spans.len() == header.spans.len());
    for row in full_rows {
        for (column, span) in columns.iter_mut().zip(&row.spans) {
            *column = column.start.min(span.start)..column.end.max(span.end);
        }
    }
    columns
}

/// Whether a row is short, and has the run of spaces that an empty cell would leave.
fn may_have_gaps(row: &Row, column_count: usize) -> bool {
    if !(2..column_count).contains(&row.spans.len()) {
        return false;
    }
    let is_indented = row.spans[0].start > 1;
    let has_wide_space = row
        .spans
        .windows(2)
        .any(|pair| pair[1].start > pair[0].end + 2);
    is_indented || has_wide_space
}

/// The column that a cell overlaps most, or else lies nearest to.
fn nearest_column(columns: &[Range<usize>], span: &Range<usize>) -> usize {
    // An overlap counts as a negative distance.
    let distance = |column: &Range<usize>| {
        column.start.max(span.start) as i64 - column.end.min(span.end) as i64
    };
    (0..columns.len())
        .min_by_key(|&column| distance(&columns[column]))
        .unwrap_or(0)
}
