//! Finds a table in a file: its sheet or delimiter, its header, and the rows that belong to it.

use crate::cells::{Row, is_numeric};
use crate::titles::{is_title, name_and_unit, words};
use crate::workbook::Workbook;
use crate::{Error, Options, When, aligned, alternatives, decode, delimited};

/// The header must be among so many of the first rows.
const MAX_TITLE_ROWS: usize = 100;

pub(crate) type IsHeader<'a> = &'a dyn Fn(&[String]) -> bool;

#[derive(Debug, Default)]
pub(crate) struct Found {
    pub sheet: Option<String>,
    /// Other sheets that have such a header too.
    pub rivals: Vec<String>,
    /// The lines above the header.
    pub title: String,
    pub header: Row,
    pub rows: Vec<Row>,
    pub has_header: bool,
}

/// Without such a header, the likeliest row stands in for it, so that an error can show the columns that there are.
pub(crate) fn search(bytes: &[u8], options: &Options, is_header: IsHeader) -> Result<Found, Error> {
    let is_header = &|row: &[String]| renamed(row, options).is_some_and(|row| is_header(&row));
    let mut best = Found::default();
    if let Some(mut workbook) = Workbook::open(bytes)? {
        for name in sheets(&workbook, options)? {
            match split(workbook.rows(&name)?, is_header) {
                found if best.has_header => best.rivals.extend(found.has_header.then_some(name)),
                found => {
                    best = best.or(Found {
                        sheet: Some(name),
                        ..found
                    })
                }
            }
        }
        return best.tidied();
    }
    if options.sheet.is_some() {
        return Err(Error::new("is not a workbook, so it has no `sheet`"));
    }
    let text = decode(bytes)?;
    for delimiter in [b'\t', b';', b',', b'|']
        .into_iter()
        .filter(|&mark| mark == b',' || text.contains(char::from(mark)))
    {
        best = best.or(split(delimited::rows(&text, delimiter)?, is_header));
        if best.has_header {
            return best.tidied();
        }
    }
    for has_phrases in [true, false] {
        let found = split(aligned::rows(&text, has_phrases)?, is_header);
        if !has_phrases
            || found
                .rows
                .iter()
                .all(|row| row.cells.len() <= found.header.cells.len())
        {
            best = best.or(found);
        }
    }
    best.tidied()
}

fn sheets(workbook: &Workbook, options: &Options) -> Result<Vec<String>, Error> {
    let all = workbook.sheets();
    let is_wanted = |(name, is_shown): &&(String, bool)| {
        options.sheet.as_ref().map_or(*is_shown, |own| {
            own.trim().eq_ignore_ascii_case(name.trim())
        })
    };
    let wanted: Vec<String> = all
        .iter()
        .filter(is_wanted)
        .map(|sheet| sheet.0.clone())
        .collect();
    if wanted.is_empty() {
        let names: Vec<&str> = all.iter().take(50).map(|sheet| sheet.0.as_str()).collect();
        return Err(Error::new(format!(
            "has no such sheet; `sheet` may be {}",
            alternatives(&names)
        )));
    }
    Ok(wanted)
}

/// The column with this title, with or without its unit.
pub(crate) fn position(row: &[String], title: &str) -> Option<usize> {
    let title = words(title);
    row.iter()
        .position(|cell| words(cell) == title)
        .or_else(|| row.iter().position(|cell| name_and_unit(cell).0 == title))
}

/// The row with the user's names in place of its titles, if it has them all.
fn renamed(row: &[String], options: &Options) -> Option<Vec<String>> {
    let row = &row[..row.len().min(1000)];
    let mut renamed = row.to_vec();
    for (name, title) in &options.columns {
        renamed
            .iter_mut()
            .filter(|cell| is_title(cell, name))
            .for_each(String::clear);
        renamed[position(row, title)?].clone_from(name);
    }
    Some(renamed)
}

fn split(mut rows: Vec<Row>, is_header: IsHeader) -> Found {
    let candidates = 0..rows.len().min(MAX_TITLE_ROWS);
    let as_header = |index: usize| {
        let with_corner = rows
            .get(index + 1)
            .and_then(|below| aligned::with_corner(&rows[index], below));
        with_corner
            .into_iter()
            .chain([rows[index].clone()])
            .find(|row| is_header(&row.cells))
            .map(|row| (index, row))
    };
    let found = candidates.clone().find_map(as_header);
    let has_header = found.is_some();
    // Otherwise it is the first row that is as wide as the rows at the end.
    let width = rows
        .iter()
        .rev()
        .take(5)
        .map(|row| row.cells.len())
        .max()
        .unwrap_or(0);
    let likeliest = || {
        candidates
            .clone()
            .find(|&index| rows[index].cells.len() >= width)
            .map(|index| (index, rows[index].clone()))
    };
    let Some((index, header)) = found
        .or_else(likeliest)
        .or_else(|| Some((0, rows.first()?.clone())))
    else {
        return Found::default();
    };
    let above = rows.drain(..=index).take(index).map(|row| {
        row.cells
            .join(if row.spans.is_empty() { ", " } else { " " })
    });
    Found {
        title: above.collect::<Vec<String>>().join("\n"),
        header,
        rows,
        has_header,
        ..Found::default()
    }
}

impl Found {
    /// The first with a header, or else the one with more columns.
    fn or(self, other: Self) -> Self {
        // Spaces part any prose into many columns.
        let width = |found: &Self| {
            if found.header.spans.is_empty() {
                found.header.cells.len()
            } else {
                found.header.cells.len().min(2)
            }
        };
        if !self.has_header && (other.has_header || width(&other) > width(&self)) {
            other
        } else {
            self
        }
    }

    /// Drops a repeated header, notes beside the table, and notes at its end: lines of one cell that is not a time.
    fn tidied(mut self) -> Result<Self, Error> {
        if self.header.cells.is_empty() {
            return Err(Error::new("is empty"));
        }
        if !self.has_header {
            return Ok(self);
        }
        let is_note = |row: &mut Row| {
            let mut cells = row.cells.iter().filter(|cell| !cell.is_empty());
            cells
                .next()
                .is_some_and(|cell| !is_numeric(cell) && When::parse(cell).is_err())
                && cells.next().is_none()
        };
        while self.rows.pop_if(is_note).is_some() {}
        aligned::fill_gaps(&self.header, &mut self.rows)?;
        let titles = &self.header.cells;
        // What follows an empty title stands beside the table.
        let first = titles
            .iter()
            .position(|title| !title.is_empty())
            .unwrap_or(0);
        let end = (first..titles.len())
            .find(|&column| titles[column].is_empty())
            .unwrap_or(titles.len());
        let is_beside = |row: &Row| {
            (0..end).all(|column| row.cell(column).is_empty())
                && !row
                    .cells
                    .iter()
                    .take(titles.len())
                    .any(|cell| is_numeric(cell))
        };
        self.rows
            .retain(|row| row.cells != *titles && !is_beside(row));
        let is_text = self.sheet.is_none();
        match self
            .rows
            .iter()
            .find(|row| is_text && is_numeric(row.cell(titles.len())))
        {
            Some(row) => {
                let reason = "has more cells than the header; with commas between cells, a number that has a comma needs quotation marks";
                Err(Error::new(reason).at_line(Some(row.line)))
            }
            None if self.rows.is_empty() => Err(Error::new("has no rows under its header")),
            None => Ok(self),
        }
    }
}
