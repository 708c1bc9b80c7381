//! A file as rows of cells: delimited text, or the sheets of a workbook.

use std::io::Cursor;

use calamine::{DataRef, Reader, Xlsx};

use crate::Error;
use crate::decode;

/// Fifty years of daily fixings, in fifty columns, take two thirds of this.
const MAX_CELLS: usize = 1_000_000;

const MAX_UNPACKED_BYTES: u128 = 256 << 20;

/// A line number from 1, and its cells.
pub(super) type Row = (usize, Vec<String>);

type Readings<'a> = Box<dyn Iterator<Item = Result<Vec<Row>, Error>> + 'a>;

/// Every way to read the file: by each delimiter, or each sheet. Empty rows and comments are left out.
pub(super) fn readings(bytes: &[u8]) -> Result<Readings<'_>, Error> {
    if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Error::new("is an old or encrypted Excel file; save it as .xlsx or .csv"));
    }
    if bytes.starts_with(b"PK\x03\x04") {
        let unpacked = zip::ZipArchive::new(Cursor::new(bytes))
            .ok()
            .and_then(|archive| archive.decompressed_size());
        if unpacked.is_some_and(|size| size > MAX_UNPACKED_BYTES) {
            return Err(Error::new(format!(
                "unpacks to more than the limit of {} MB",
                MAX_UNPACKED_BYTES >> 20
            )));
        }
        let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(not_a_workbook)?;
        return Ok(Box::new(
            workbook.sheet_names().into_iter().map(move |name| sheet(&mut workbook, &name)),
        ));
    }
    let text = decode(bytes)?;
    Ok(Box::new(
        [b'\t', b';', b',', b'|', b' ']
            .into_iter()
            .map(move |delimiter| delimited(&text, delimiter)),
    ))
}

fn not_a_workbook(cause: calamine::XlsxError) -> Error {
    Error::new(format!("cannot be read as an .xlsx workbook: {cause}"))
}

fn too_many() -> Error {
    Error::new(format!("has more than the limit of {MAX_CELLS} cells"))
}

/// Cells are read one at a time, since a sheet can claim any size.
fn sheet(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str) -> Result<Vec<Row>, Error> {
    let Ok(mut reader) = workbook.worksheet_cells_reader(name) else { return Ok(Vec::new()) };
    let (mut rows, mut count): (Vec<Row>, usize) = (Vec::new(), 0);
    while let Some(cell) = reader.next_cell().map_err(not_a_workbook)? {
        let text = match cell.get_value() {
            DataRef::Empty => continue,
            DataRef::Int(number) => number.to_string(),
            DataRef::Float(number) => number.to_string(),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                format!("{text:.200}")
            }
            DataRef::SharedString(text) => format!("{text:.200}"),
            DataRef::Bool(flag) => flag.to_string(),
            DataRef::DateTime(date) => {
                let (year, month, day, ..) = date.to_ymd_hms_milli();
                format!("{year:04}-{month:02}-{day:02}")
            }
            DataRef::Error(error) => error.to_string(),
        };
        let (line, column) = (cell.get_position().0 as usize + 1, cell.get_position().1 as usize);
        if rows.last().is_none_or(|row| row.0 != line) {
            rows.push((line, Vec::new()));
        }
        let Some((_, cells)) = rows.last_mut() else { continue };
        count += (column + 1).saturating_sub(cells.len()).max(1);
        if count > MAX_CELLS {
            return Err(too_many());
        }
        cells.resize(cells.len().max(column + 1), String::new());
        cells[column] = tidy(&text);
    }
    rows.retain(|row| has_content(&row.1));
    Ok(rows)
}

fn delimited(text: &str, delimiter: u8) -> Result<Vec<Row>, Error> {
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(delimiter).has_headers(false).flexible(true);
    if text.bytes().filter(|&byte| byte == b'\n' || byte == delimiter && byte != b' ').count()
        > MAX_CELLS
    {
        return Err(too_many());
    }
    let (mut rows, mut count) = (Vec::new(), 0);
    for record in reader.from_reader(text.as_bytes()).into_records() {
        let record = record.map_err(Error::new)?;
        // The reader's position lies before any blank lines that it skipped.
        let (line, offset) = record
            .position()
            .map_or((0, 0), |place| (place.line() as usize, place.byte() as usize));
        let line = line
            + text.as_bytes()[offset.min(text.len())..]
                .iter()
                .take_while(|&&byte| byte == b'\n')
                .count();
        let cells: Vec<String> = record
            .iter()
            .filter(|cell| delimiter != b' ' || !cell.is_empty())
            .take(MAX_CELLS + 1)
            .map(tidy)
            .collect();
        count += cells.len();
        if count > MAX_CELLS {
            return Err(too_many());
        }
        rows.extend(has_content(&cells).then_some((line, cells)));
    }
    Ok(rows)
}

/// Takes off what spreadsheets wrap around a value, and straightens a typeset minus.
fn tidy(cell: &str) -> String {
    let cell = cell.trim_matches(|letter: char| {
        letter.is_whitespace() || matches!(letter, '\u{200b}' | '\u{feff}')
    });
    let cell = cell
        .strip_prefix("=\"")
        .or(cell.strip_prefix('"'))
        .and_then(|rest| rest.strip_suffix('"'))
        .unwrap_or(cell);
    cell.trim_matches('\'').trim().replace(['\u{2212}', '\u{2013}'], "-")
}

/// A spreadsheet's #N/A is a cell, not a comment.
fn has_content(cells: &[String]) -> bool {
    let is_comment = |cell: &String| {
        cell.starts_with('#')
            && !["#N/A", "#REF", "#VALUE", "#DIV", "#NUM", "#NAME", "##"]
                .iter()
                .any(|error| cell.starts_with(error) && cells.len() > 1)
    };
    cells.iter().any(|cell| !cell.is_empty()) && !cells.first().is_some_and(is_comment)
}
