//! The sheets of an .xlsx workbook, with each cell as it is shown.

use std::collections::BTreeMap;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetVisible, Xlsx};
use lmm_dates::Tenor;

use crate::cells::{Row, check_count, is_numeric, tidy};
use crate::{Error, Scale};

/// The most that a workbook may unpack to. A small archive could otherwise fill the memory.
const MAX_UNPACKED_BYTES: u64 = 256 << 20;
/// Toward the limit on cells, a long text counts as one more cell for each run of this many bytes.
const BYTES_PER_CELL: usize = 200;
/// The first bytes of a compound file, which holds an .xls workbook or an encrypted one.
const COMPOUND_FILE_SIGNATURE: &[u8] = b"\xd0\xcf\x11\xe0";
/// The first bytes of a zip archive, which holds an .xlsx workbook.
const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";
/// Stands in a cell whose formula has never been calculated.
pub(crate) const UNCALCULATED: &str = "=?";

/// The text of each cell, under its row and its column. Both count from zero.
type Cells = BTreeMap<(u32, u32), String>;

pub(crate) struct Workbook<'a> {
    file: Xlsx<Cursor<&'a [u8]>>,
}

pub(crate) struct Sheet {
    pub name: String,
    pub is_visible: bool,
}

impl<'a> Workbook<'a> {
    /// Opens a workbook, or gives `None` if the file is of another kind.
    pub fn open(bytes: &'a [u8]) -> Result<Option<Self>, Error> {
        if bytes.starts_with(COMPOUND_FILE_SIGNATURE) {
            return Err(Error::new(
                "is an old or encrypted Excel file; save it as .xlsx or .csv",
            ));
        }
        if !bytes.starts_with(ZIP_SIGNATURE) {
            return Ok(None);
        }
        if unpacked_bytes(bytes).map_err(unreadable)? > MAX_UNPACKED_BYTES {
            return Err(Error::new(format!(
                "unpacks to more than the limit of {} MB",
                MAX_UNPACKED_BYTES >> 20
            )));
        }
        let file = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
        Ok(Some(Self { file }))
    }

    /// The workbook's sheets, in order.
    pub fn sheets(&self) -> Vec<Sheet> {
        self.file
            .sheets_metadata()
            .iter()
            .map(|sheet| Sheet {
                name: sheet.name.clone(),
                is_visible: sheet.visible == SheetVisible::Visible,
            })
            .collect()
    }

    /// The rows of a sheet that have content.
    pub fn rows(&mut self, sheet: &str) -> Result<Vec<Row>, Error> {
        let mut cells = self.values(sheet)?;
        if cells.is_empty() {
            return Ok(Vec::new());
        }
        self.mark_uncalculated(sheet, &mut cells)?;
        self.fill_merged(sheet, &mut cells)?;

        let mut rows: Vec<Row> = Vec::new();
        let mut cell_count = 0;
        for ((row_index, column), text) in cells {
            let line = row_index as usize + 1;
            let column = column as usize;
            if rows.last().is_none_or(|last| last.line != line) {
                rows.push(Row::new(line, Vec::new()));
            }
            let Some(row) = rows.last_mut() else {
                continue;
            };
            // The empty cells before this one take memory too.
            cell_count += column + 1 - row.cells.len();
            check_count(cell_count)?;
            row.cells.resize(column, String::new());
            row.cells.push(text);
        }
        rows.retain(Row::has_content);
        Ok(rows)
    }

    /// Cells are read one at a time, since a sheet can claim any size.
    fn values(&mut self, sheet: &str) -> Result<Cells, Error> {
        let mut cells = Cells::new();
        let Ok(mut reader) = self.file.worksheet_cells_reader(sheet) else {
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
            check_count(cells.len() * (1 + text.len() / BYTES_PER_CELL))?;
            cells.insert(cell.get_position(), tidy(&text));
        }
        Ok(cells)
    }

    /// Marks the formulas that have no value. Programs that write formulas leave their values out, or write zero for
    /// all of them.
    fn mark_uncalculated(&mut self, sheet: &str, cells: &mut Cells) -> Result<(), Error> {
        let mut reader = self
            .file
            .worksheet_cells_reader(sheet)
            .map_err(unreadable)?;
        let mut formulas = Vec::new();
        while let Some(cell) = reader
            .next_cell_with_formula_metadata()
            .map_err(unreadable)?
        {
            if cell.formula.is_some() {
                formulas.push(cell.pos);
            }
            check_count(formulas.len())?;
        }
        // A zero that is formatted as a date falls in 1899.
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

    /// Copies a merged cell into each of its rows. Only a number is also copied into each of its columns, or titles
    /// would repeat.
    fn fill_merged(&mut self, sheet: &str, cells: &mut Cells) -> Result<(), Error> {
        let mut cell_count = cells.len();
        let areas = self
            .file
            .merge_cells_by_sheet_name(sheet)
            .map_err(unreadable)?;
        for area in areas {
            let Some(text) = cells.get(&area.start).cloned() else {
                continue;
            };
            let (top, left) = area.start;
            let (bottom, right) = area.end;
            let last_column = if is_numeric(&text) { right } else { left };
            for row in top..=bottom {
                for column in left..=last_column {
                    cell_count += 1 + text.len() / BYTES_PER_CELL;
                    check_count(cell_count)?;
                    cells.insert((row, column), text.clone());
                }
            }
        }
        Ok(())
    }
}

fn unreadable(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("cannot be read as an .xlsx workbook: {cause}"))
}

/// Counts an archive's bytes as they unpack, up to just past the limit. The sizes that an archive states may be missing
/// or false.
fn unpacked_bytes(bytes: &[u8]) -> zip::result::ZipResult<u64> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut total = 0;
    for index in 0..archive.len() {
        let allowance = MAX_UNPACKED_BYTES + 1 - total;
        let mut entry = archive.by_index(index)?.take(allowance);
        total += io::copy(&mut entry, &mut io::sink())?;
    }
    Ok(total)
}

/// What a cell's number format says about the unit of a positive number.
struct FormatUnit {
    /// The literal text after the last digit, such as `bp`.
    suffix: String,
    /// Whether the format shows a hundred times the number, with a per cent sign.
    is_per_cent: bool,
}

impl FormatUnit {
    fn parse(format: &str) -> Self {
        let mut suffix = String::new();
        let mut is_per_cent = false;
        let mut is_quoted = false;
        let mut letters = format.chars();
        while let Some(letter) = letters.next() {
            match letter {
                '"' => is_quoted = !is_quoted,
                _ if is_quoted => suffix.push(letter),
                '\\' => suffix.extend(letters.next()),
                // The letter after one of these only pads the cell.
                '_' | '*' => drop(letters.next()),
                '%' => is_per_cent = true,
                // Any text before a digit is not a suffix.
                '0' | '#' | '?' => suffix.clear(),
                // The later sections are for negative numbers, zero and text.
                ';' => break,
                _ => {}
            }
        }
        Self {
            suffix,
            is_per_cent,
        }
    }
}

/// A number with all of its digits, and with any unit that only its format gives it.
fn shown(number: f64, format: &str) -> String {
    let FormatUnit {
        suffix,
        is_per_cent,
    } = FormatUnit::parse(format);
    if is_per_cent {
        return format!("{}%", hundredfold(number));
    }
    let with_suffix = format!("{number}{}", suffix.trim());
    let has_scale = matches!(
        Scale::from_word(&suffix),
        Some(Scale::PerCent | Scale::BasisPoints)
    );
    // A comma before the suffix shows thousands, as in 10M for ten million.
    let is_in_thousands = format.contains(",\"") || format.contains(",\\");
    let is_tenor = Tenor::parse(&with_suffix).is_some() && !is_in_thousands;
    if has_scale || is_tenor {
        with_suffix
    } else {
        number.to_string()
    }
}

/// The text of a hundred times a number. Moving the point in the text loses no bit, as multiplying could.
fn hundredfold(number: f64) -> String {
    let digits = number.abs().to_string();
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let fraction = format!("{fraction:0<2}");
    let moved = format!("{whole}{}.{}", &fraction[..2], &fraction[2..]);
    let moved = moved.trim_start_matches('0').trim_end_matches('.');
    let leading_zero = if moved.is_empty() || moved.starts_with('.') {
        "0"
    } else {
        ""
    };
    let sign = if number < 0.0 { "-" } else { "" };
    format!("{sign}{leading_zero}{moved}")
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
        for (number, format, expected) in cases {
            assert_eq!(shown(number, format), expected);
        }
    }
}
