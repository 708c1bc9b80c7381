//! Finds a table in a file: its sheet or delimiter, its header, and the rows that belong to it.

use crate::cells::{MAX_TITLES, Row, is_numeric};
use crate::titles::{Title, is_title, words};
use crate::workbook::{Sheet, Workbook};
use crate::{Error, Options, When, aligned, alternatives, decode, delimited};

/// The number of rows at the top of a file that are searched for the header.
const MAX_TITLE_ROWS: usize = 100;
/// The number of rows at the end of a file that show the table's width, where no header is recognised.
const CLOSING_ROWS: usize = 5;
/// The most sheets that an error lists.
const MAX_LISTED_SHEETS: usize = 50;

pub(crate) type IsHeader<'a> = &'a dyn Fn(&[String]) -> bool;

/// A table as it stands in its file.
#[derive(Debug, Default)]
pub(crate) struct Contents {
    pub sheet: Option<String>,
    /// The later sheets that also have an acceptable header.
    pub rival_sheets: Vec<String>,
    /// The lines above the header.
    pub title: String,
    pub header: Row,
    pub rows: Vec<Row>,
    /// Whether the caller accepted the header. Otherwise it is only the likeliest row.
    pub has_header: bool,
}

/// Finds the table whose header `is_header` accepts. If there is none, the likeliest row stands in for the header, so
/// that an error can show which columns the file has.
pub(crate) fn search(
    bytes: &[u8],
    options: &Options,
    is_header: IsHeader,
) -> Result<Contents, Error> {
    let is_header = &|row: &[String]| renamed(row, options).is_some_and(|row| is_header(&row));
    let contents = match Workbook::open(bytes)? {
        Some(workbook) => search_workbook(workbook, options, is_header)?,
        None if options.sheet.is_some() => {
            return Err(Error::new("is not a workbook, so it has no `sheet`"));
        }
        None => search_text(&decode(bytes)?, is_header)?,
    };
    contents.tidied()
}

fn search_workbook(
    mut workbook: Workbook,
    options: &Options,
    is_header: IsHeader,
) -> Result<Contents, Error> {
    let mut best = Contents::default();
    for name in sheets_to_search(&workbook, options)? {
        let mut candidate = split_at_header(workbook.rows(&name)?, is_header);
        if !best.has_header {
            candidate.sheet = Some(name);
            best = best.better_of(candidate);
        } else if candidate.has_header {
            best.rival_sheets.push(name);
        }
    }
    Ok(best)
}

/// Tries each delimiter in turn, and then columns that are aligned by spaces.
fn search_text(text: &str, is_header: IsHeader) -> Result<Contents, Error> {
    let mut best = Contents::default();
    for delimiter in [b'\t', b';', b',', b'|'] {
        // The comma is always tried, since a table of one column has no delimiter.
        if delimiter != b',' && !text.contains(char::from(delimiter)) {
            continue;
        }
        let candidate = split_at_header(delimited::rows(text, delimiter)?, is_header);
        best = best.better_of(candidate);
        if best.has_header {
            return Ok(best);
        }
    }
    for has_phrases in [true, false] {
        let candidate = split_at_header(aligned::rows(text, has_phrases)?, is_header);
        // A row that is wider than the header shows that separate titles were joined into a phrase.
        let width = candidate.header.cells.len();
        let rows_fit = candidate.rows.iter().all(|row| row.cells.len() <= width);
        if !has_phrases || rows_fit {
            best = best.better_of(candidate);
        }
    }
    Ok(best)
}

/// The sheet that the user named, or else every visible sheet.
fn sheets_to_search(workbook: &Workbook, options: &Options) -> Result<Vec<String>, Error> {
    let sheets = workbook.sheets();
    let is_wanted = |sheet: &Sheet| match &options.sheet {
        Some(name) => name.trim().eq_ignore_ascii_case(sheet.name.trim()),
        None => sheet.is_visible,
    };
    let wanted: Vec<String> = sheets
        .iter()
        .filter(|sheet| is_wanted(sheet))
        .map(|sheet| sheet.name.clone())
        .collect();
    if wanted.is_empty() {
        let names: Vec<&str> = sheets
            .iter()
            .take(MAX_LISTED_SHEETS)
            .map(|sheet| sheet.name.as_str())
            .collect();
        let choices = alternatives(&names);
        return Err(Error::new(format!(
            "has no such sheet; `sheet` may be {choices}"
        )));
    }
    Ok(wanted)
}

/// The column with this title, with or without its unit.
pub(crate) fn position(row: &[String], title: &str) -> Option<usize> {
    let title = words(title);
    row.iter()
        .position(|cell| words(cell) == title)
        .or_else(|| {
            row.iter()
                .position(|cell| Title::parse(cell).words == title)
        })
}

/// The row with the user's names in place of its titles, if it has them all.
fn renamed(row: &[String], options: &Options) -> Option<Vec<String>> {
    let row = &row[..row.len().min(MAX_TITLES)];
    let mut renamed = row.to_vec();
    for (name, title) in &options.columns {
        // The column that the user named hides any other that goes by that name.
        for cell in &mut renamed {
            if is_title(cell, name) {
                cell.clear();
            }
        }
        renamed[position(row, title)?].clone_from(name);
    }
    Some(renamed)
}

/// Splits a file's rows into the title, the header and the rows under it.
fn split_at_header(mut rows: Vec<Row>, is_header: IsHeader) -> Contents {
    if rows.is_empty() {
        return Contents::default();
    }
    let accepted = accepted_header(&rows, is_header);
    let has_header = accepted.is_some();
    let (index, header) = accepted.unwrap_or_else(|| {
        let index = likeliest_header(&rows);
        (index, rows[index].clone())
    });
    let title_lines: Vec<String> = rows[..index]
        .iter()
        .map(|row| {
            let separator = if row.is_aligned() { " " } else { ", " };
            row.cells.join(separator)
        })
        .collect();
    rows.drain(..=index);
    Contents {
        title: title_lines.join("\n"),
        header,
        rows,
        has_header,
        ..Contents::default()
    }
}

/// The first row that `is_header` accepts, with its position. Each row is tried first with an empty corner.
fn accepted_header(rows: &[Row], is_header: IsHeader) -> Option<(usize, Row)> {
    for (index, row) in rows.iter().enumerate().take(MAX_TITLE_ROWS) {
        if let Some(below) = rows.get(index + 1)
            && let Some(with_corner) = aligned::with_corner(row, below)
            && is_header(&with_corner.cells)
        {
            return Some((index, with_corner));
        }
        if is_header(&row.cells) {
            return Some((index, row.clone()));
        }
    }
    None
}

/// The position of the first row that is as wide as the rows at the end, or else zero.
fn likeliest_header(rows: &[Row]) -> usize {
    let closing_rows = rows.iter().rev().take(CLOSING_ROWS);
    let width = closing_rows.map(|row| row.cells.len()).max().unwrap_or(0);
    rows.iter()
        .take(MAX_TITLE_ROWS)
        .position(|row| row.cells.len() >= width)
        .unwrap_or(0)
}

impl Contents {
    /// The first of two readings that has a header, or else the one with more columns.
    fn better_of(self, other: Self) -> Self {
        if !self.has_header && (other.has_header || other.credible_width() > self.credible_width())
        {
            other
        } else {
            self
        }
    }

    /// The number of columns. Spaces split any prose into many columns, so aligned text counts as two at most.
    fn credible_width(&self) -> usize {
        let width = self.header.cells.len();
        if self.header.is_aligned() {
            width.min(2)
        } else {
            width
        }
    }

    /// Drops any repeated header, the notes beside the table and the notes at its end, and checks the rows that remain.
    fn tidied(mut self) -> Result<Self, Error> {
        if self.header.cells.is_empty() {
            return Err(Error::new("is empty"));
        }
        if !self.has_header {
            return Ok(self);
        }
        while self.rows.last().is_some_and(is_footnote) {
            self.rows.pop();
        }
        aligned::fill_gaps(&self.header, &mut self.rows)?;
        let titles = &self.header.cells;
        let end = end_of_titles(titles);
        let is_side_note = |row: &Row| {
            let is_empty_in_table = (0..end).all(|column| row.cell(column).is_empty());
            is_empty_in_table
                && !row
                    .cells
                    .iter()
                    .take(titles.len())
                    .any(|cell| is_numeric(cell))
        };
        self.rows
            .retain(|row| row.cells != *titles && !is_side_note(row));

        let has_extra_number = |row: &&Row| is_numeric(row.cell(titles.len()));
        if self.sheet.is_none()
            && let Some(row) = self.rows.iter().find(has_extra_number)
        {
            let reason = "has more cells than the header; \
                          with commas between cells, a number that has a comma needs quotation marks";
            return Err(Error::new(reason).at_line(Some(row.line)));
        }
        if self.rows.is_empty() {
            return Err(Error::new("has no rows under its header"));
        }
        Ok(self)
    }
}

/// Whether a row has a single cell, which is neither a number nor a time.
fn is_footnote(row: &Row) -> bool {
    let mut cells = row.cells.iter().filter(|cell| !cell.is_empty());
    match (cells.next(), cells.next()) {
        (Some(cell), None) => !is_numeric(cell) && When::parse(cell).is_err(),
        _ => false,
    }
}

/// The position of the first empty title after the table's first column. Whatever follows it stands beside the table.
fn end_of_titles(titles: &[String]) -> usize {
    let first = titles
        .iter()
        .position(|title| !title.is_empty())
        .unwrap_or(0);
    (first..titles.len())
        .find(|&column| titles[column].is_empty())
        .unwrap_or(titles.len())
}
