//! Text whose columns are aligned by spaces.

use std::ops::Range;

use crate::Error;
use crate::cells::{Row, check_count, is_numeric, tidy};

/// With `has_phrases`, words that one space parts are one cell, unless both are numbers.
pub(crate) fn rows(text: &str, has_phrases: bool) -> Result<Vec<Row>, Error> {
    check_count(text.split_whitespace().count())?;
    let rows = text
        .lines()
        .zip(1..)
        .map(|(line, number)| row(number, line, has_phrases));
    Ok(rows.filter(Row::has_content).collect())
}

fn row(number: usize, line: &str, has_phrases: bool) -> Row {
    let (mut row, mut start, mut follows_number) = (Row::new(number, Vec::new()), 0, false);
    let mut is_quoted = false;
    for word in line.split(' ') {
        let span = start..start + word.chars().count();
        start = span.end + 1;
        if word.is_empty() {
            continue;
        }
        let is_joined = |before: &Range<usize>| {
            is_quoted
                || has_phrases
                    && before.end + 1 == span.start
                    && !(follows_number && is_numeric(word))
        };
        match row
            .spans
            .last_mut()
            .filter(|before| is_joined(before))
            .zip(row.cells.last_mut())
        {
            Some((before, cell)) => {
                before.end = span.end;
                cell.extend([" ", word]);
            }
            None => {
                row.spans.push(span);
                row.cells.push(word.to_owned());
            }
        }
        is_quoted = (is_quoted || word.len() > 1 && word.starts_with('"')) && !word.ends_with('"');
        follows_number = is_numeric(word);
    }
    row.cells.iter_mut().for_each(|cell| *cell = tidy(cell));
    row
}

/// A matrix's header may leave its corner empty.
pub(crate) fn with_corner(header: &Row, below: &Row) -> Option<Row> {
    let corner = below.spans.first().filter(|own| {
        header
            .spans
            .first()
            .is_some_and(|first| own.end < first.start)
    })?;
    Some(Row {
        line: header.line,
        cells: [String::new()]
            .into_iter()
            .chain(header.cells.clone())
            .collect(),
        spans: [corner.clone()]
            .into_iter()
            .chain(header.spans.clone())
            .collect(),
    })
}

/// Puts the cells of each short row under the titles that they stand under.
pub(crate) fn fill_gaps(header: &Row, rows: &mut [Row]) -> Result<(), Error> {
    let mut columns = header.spans.clone();
    for row in rows
        .iter()
        .filter(|row| row.spans.len() == header.spans.len())
    {
        for (column, span) in columns.iter_mut().zip(&row.spans) {
            *column = column.start.min(span.start)..column.end.max(span.end);
        }
    }
    // An empty cell leaves more than one space.
    let may_have_gaps = |row: &&mut Row| {
        (2..columns.len()).contains(&row.spans.len())
            && (row.spans[0].start > 1
                || row
                    .spans
                    .windows(2)
                    .any(|pair| pair[1].start > pair[0].end + 2))
    };
    for row in rows.iter_mut().filter(may_have_gaps) {
        let nearest = |span: &Range<usize>| {
            let distance = |column: &Range<usize>| {
                column.start.max(span.start) as i64 - column.end.min(span.end) as i64
            };
            (0..columns.len())
                .min_by_key(|&column| distance(&columns[column]))
                .unwrap_or(0)
        };
        let found: Vec<usize> = row.spans.iter().map(nearest).collect();
        if !found.is_sorted_by(|a, b| a < b) {
            let reason =
                "has a gap, and its cells do not line up with the header; write `-` in the gap";
            return Err(Error::new(reason).at_line(Some(row.line)));
        }
        let cells = std::mem::replace(&mut row.cells, vec![String::new(); columns.len()]);
        found
            .into_iter()
            .zip(cells)
            .for_each(|(column, cell)| row.cells[column] = cell);
    }
    Ok(())
}
