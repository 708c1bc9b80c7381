//! The sheets of an .xlsx workbook, with each cell as it is shown.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetVisible, Xlsx};
use lmm_dates::Tenor;

use crate::cells::{Row, check_count, is_numeric, tidy};
use crate::{Error, Scale};

const MAX_UNPACKED_BYTES: u64 = 256 << 20;
/// Stands in a cell whose formula has never been calculated.
pub(crate) const UNCALCULATED: &str = "=?";

/// By row and column, from zero.
type Cells = BTreeMap<(u32, u32), String>;

pub(crate) struct Workbook<'a>(Xlsx<Cursor<&'a [u8]>>);

impl<'a> Workbook<'a> {
    /// `None` if the file is not one.
    pub fn open(bytes: &'a [u8]) -> Result<Option<Self>, Error> {
        if bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(Error::new(
                "is an old or encrypted Excel file; save it as .xlsx or .csv",
            ));
        }
        if !bytes.starts_with(b"PK\x03\x04") {
            return Ok(None);
        }
        if unpacked_bytes(bytes).map_err(unreadable)? > MAX_UNPACKED_BYTES {
            return Err(Error::new(format!(
                "unpacks to more than the limit of {} MB",
                MAX_UNPACKED_BYTES >> 20
            )));
        }
        Xlsx::new(Cursor::new(bytes))
            .map(|workbook| Some(Self(workbook)))
            .map_err(unreadable)
    }

    /// Each sheet's name, and whether it is shown.
    pub fn sheets(&self) -> Vec<(String, bool)> {
        self.0
            .sheets_metadata()
            .iter()
            .map(|sheet| (sheet.name.clone(), sheet.visible == SheetVisible::Visible))
            .collect()
    }

    pub fn rows(&mut self, sheet: &str) -> Result<Vec<Row>, Error> {
        let mut cells = self.values(sheet)?;
        if cells.is_empty() {
            return Ok(Vec::new());
        }
        self.mark_uncalculated(sheet, &mut cells)?;
        self.fill_merged(sheet, &mut cells)?;
        let (mut rows, mut count): (Vec<Row>, usize) = (Vec::new(), 0);
        for ((row, column), text) in cells {
            if rows.last().is_none_or(|last| last.line != row as usize + 1) {
                rows.push(Row::new(row as usize + 1, Vec::new()));
            }
            let Some(Row { cells, .. }) = rows.last_mut() else {
                continue;
            };
            count += column as usize + 1 - cells.len();
            check_count(count)?;
            cells.resize(column as usize, String::new());
            cells.push(text);
        }
        rows.retain(Row::has_content);
        Ok(rows)
    }

    /// Cells are read one at a time, since a sheet can claim any size.
    fn values(&mut self, sheet: &str) -> Result<Cells, Error> {
        let mut cells = Cells::new();
        let Ok(mut reader) = self.0.worksheet_cells_reader(sheet) else {
            return Ok(cells);
        };
        while let Some((cell, style)) = reader.next_cell_with_style_id().map_err(unreadable)? {
            let format = reader
                .styles()
                .get(style)
                .and_then(|style| style.number_format.as_ref());
            let format = format.map_or("", |format| &format.format_code);
            let text = match cell.get_value() {
                DataRef::Empty => continue,
                DataRef::Int(number) => shown(*number as f64, format),
                DataRef::Float(number) => shown(*number, format),
                DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                    format!("{text:.2000}")
                }
                DataRef::SharedString(text) => format!("{text:.2000}"),
                DataRef::Bool(flag) => flag.to_string(),
                DataRef::DateTime(date) => {
                    let (year, month, day, ..) = date.to_ymd_hms_milli();
                    format!("{year:04}-{month:02}-{day:02}")
                }
                DataRef::Error(error) => error.to_string(),
            };
            // Shared text can be far longer in the cells than in the file.
            check_count(cells.len() * (1 + text.len() / 200))?;
            cells.insert(cell.get_position(), tidy(&text));
        }
        Ok(cells)
    }

    /// Programs that write formulas leave their values out, or write zero for all of them.
    fn mark_uncalculated(&mut self, sheet: &str, cells: &mut Cells) -> Result<(), Error> {
        let (mut reader, mut formulas) = (
            self.0.worksheet_cells_reader(sheet).map_err(unreadable)?,
            Vec::new(),
        );
        while let Some(cell) = reader
            .next_cell_with_formula_metadata()
            .map_err(unreadable)?
        {
            formulas.extend(cell.formula.map(|_| cell.pos));
            check_count(formulas.len())?;
        }
        let is_zero =
            |text: &String| text.trim_end_matches('%') == "0" || text.starts_with("1899-");
        let are_all_zero = formulas
            .iter()
            .all(|position| cells.get(position).is_none_or(is_zero));
        for position in formulas {
            if are_all_zero || !cells.contains_key(&position) {
                cells.insert(position, UNCALCULATED.to_owned());
            }
        }
        Ok(())
    }

    /// A merged cell counts in each of its rows. Only a number counts in each of its columns, or titles would repeat.
    fn fill_merged(&mut self, sheet: &str, cells: &mut Cells) -> Result<(), Error> {
        let mut filled = cells.len();
        for area in self
            .0
            .merge_cells_by_sheet_name(sheet)
            .map_err(unreadable)?
        {
            let Some(text) = cells.get(&area.start).cloned() else {
                continue;
            };
            let columns = area.start.1..=if is_numeric(&text) {
                area.end.1
            } else {
                area.start.1
            };
            for position in (area.start.0..=area.end.0)
                .flat_map(|row| columns.clone().map(move |column| (row, column)))
            {
                filled += 1 + text.len() / 200;
                check_count(filled)?;
                cells.insert(position, text.clone());
            }
        }
        Ok(())
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot be read as an .xlsx workbook: {cause}"))
}

/// Counted as they come, up to just past the limit. The sizes that an archive states may be missing or false.
fn unpacked_bytes(bytes: &[u8]) -> zip::result::ZipResult<u64> {
    let (mut archive, mut total) = (zip::ZipArchive::new(Cursor::new(bytes))?, 0);
    for entry in 0..archive.len() {
        total += io::copy(
            &mut archive
                .by_index(entry)?
                .take(MAX_UNPACKED_BYTES + 1 - total),
            &mut io::sink(),
        )?;
    }
    Ok(total)
}

/// A number with all of its digits, and with any unit that only its format gives it.
fn shown(number: f64, format: &str) -> String {
    let (mut suffix, mut is_quoted, mut is_per_cent) = (String::new(), false, false);
    let mut letters = format.chars();
    while let Some(letter) = letters.next() {
        match letter {
            '"' => is_quoted = !is_quoted,
            _ if is_quoted => suffix.push(letter),
            '\\' => suffix.extend(letters.next()),
            '_' | '*' => drop(letters.next()),
            '%' => is_per_cent = true,
            '0' | '#' | '?' => suffix.clear(),
            ';' => break,
            _ => {}
        }
    }
    let with_suffix = format!("{number}{}", suffix.trim());
    // A comma before the suffix shows thousands, as in 10M for ten million.
    let is_tenor =
        Tenor::parse(&with_suffix).is_some() && !format.contains(",\"") && !format.contains(",\\");
    match Scale::from_word(&suffix) {
        _ if is_per_cent => format!("{}%", hundredfold(number)),
        Some(Scale::PerCent | Scale::BasisPoints) => with_suffix,
        _ if is_tenor => with_suffix,
        _ => number.to_string(),
    }
}

/// Moving the point in the text loses no bit.
fn hundredfold(number: f64) -> String {
    let digits = number.abs().to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let fraction = format!("{fraction:0<2}");
    let moved = format!("{whole}{}.{}", &fraction[..2], &fraction[2..]);
    let moved = moved.trim_start_matches('0').trim_end_matches('.');
    let lead = if moved.is_empty() || moved.starts_with('.') {
        "0"
    } else {
        ""
    };
    format!("{}{lead}{moved}", if number < 0.0 { "-" } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_format_gives_its_unit_and_nothing_else() {
        let cases = [
            (0.038, "0.00%", "3.8%"),
            (-0.00015, "0%;[Red]-0%", "-0.015%"),
            (1.0, "0%", "100%"),
            (0.0, "0%", "0%"),
            (3.8, "0.00\"%\"", "3.8%"),
            (75.0, "0\" bp\"", "75bp"),
            (18.0, "0\\M", "18M"),
            (5.0, "General\" years\"", "5years"),
            (500.0, "#,##0,,\"M\"", "500"),
            (1e6, "#,##0.00\" EUR\"_)", "1000000"),
        ];
        cases
            .into_iter()
            .for_each(|(number, format, expected)| assert_eq!(shown(number, format), expected));
    }
}
