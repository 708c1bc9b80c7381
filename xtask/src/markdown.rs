//! Markdown tables that also read well in a terminal.

/// The rule under a header has at least this many dashes in each column.
const MIN_WIDTH: usize = 3;

/// A table whose columns are padded to line up. The first row is the header.
pub fn table(rows: &[Vec<String>]) -> String {
    let columns = rows.first().map_or(0, Vec::len);
    let widths: Vec<usize> = (0..columns)
        .map(|column| column_width(rows, column))
        .collect();
    let rule: Vec<String> = widths.iter().map(|&width| "-".repeat(width)).collect();

    let mut lines: Vec<String> = rows.iter().map(|cells| line(cells, &widths)).collect();
    let after_header = lines.len().min(1);
    lines.insert(after_header, line(&rule, &widths));
    lines.concat()
}

fn column_width(rows: &[Vec<String>], column: usize) -> usize {
    rows.iter()
        .map(|row| row[column].chars().count())
        .fold(MIN_WIDTH, usize::max)
}

fn line(cells: &[String], widths: &[usize]) -> String {
    let padded: Vec<String> = cells
        .iter()
        .zip(widths)
        .map(|(cell, &width)| format!("{cell:width$}"))
        .collect();
    format!("| {} |\n", padded.join(" | "))
}

/// The cells of one row, as text.
pub fn row<T: ToString>(cells: impl IntoIterator<Item = T>) -> Vec<String> {
    cells.into_iter().map(|cell| cell.to_string()).collect()
}
