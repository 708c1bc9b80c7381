//! How every command prints its result, formats its numbers and writes its files.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Context;
use comfy_table::{CellAlignment, Table, presets};
use lmm_plot::Figure;

/// The basis points in a rate of one.
pub const BASIS_POINTS: f64 = 1e4;
/// The percentage points in a rate of one.
pub const PER_CENT: f64 = 100.0;
/// One basis point, as a decimal.
pub const ONE_BASIS_POINT: f64 = BASIS_POINTS.recip();
/// One point of volatility, as from 20% to 21%.
pub const ONE_VOL_POINT: f64 = 0.01;
/// No number is shown with more decimals than this.
pub const MOST_DECIMALS: f64 = 15.0;

/// The digits that a table shows of its largest number.
const SIGNIFICANT_DIGITS: f64 = 5.0;
/// The spaces between the columns of a table.
const COLUMN_GAP: u16 = 2;

/// The files that a command is asked to write besides printing its result.
#[derive(Clone, Copy)]
pub struct Files<'a> {
    pub plot: Option<&'a Path>,
    pub csv: Option<&'a Path>,
    pub report: Option<&'a Path>,
}

/// Prints the warnings, and then the result as JSON or as text.
pub fn print(
    json: bool,
    result: &impl serde::Serialize,
    warnings: &[String],
    text: impl FnOnce() -> String,
) -> anyhow::Result<()> {
    for warning in warnings {
        let _ = writeln!(io::stderr(), "warning: {}", printable(warning));
    }
    let text = if json {
        serde_json::to_string(result)?
    } else {
        text()
    };
    writeln!(io::stdout(), "{text}")?;
    Ok(())
}

/// The start of the message for a file that could not be written.
pub fn cannot_write(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Writes a text file whole, or not at all.
pub fn save_text(path: &Path, text: &str) -> anyhow::Result<()> {
    lmm_plot::write_whole(path, text.as_bytes()).with_context(|| cannot_write(path))
}

/// Draws the figure, if a file was named for it.
pub fn save_plot(path: Option<&Path>, figure: impl FnOnce() -> Figure) -> anyhow::Result<()> {
    let Some(path) = path else { return Ok(()) };
    figure().save(path).with_context(|| cannot_write(path))
}

/// Writes the rows, if a file was named for them.
pub fn save_csv(
    path: Option<&Path>,
    rows: impl FnOnce() -> Vec<Vec<String>>,
) -> anyhow::Result<()> {
    let Some(path) = path else { return Ok(()) };
    let write = |file: &mut dyn Write| {
        let mut writer = csv::Writer::from_writer(file);
        for row in rows() {
            writer.write_record(row)?;
        }
        writer.flush()
    };
    lmm_plot::stream_whole(path, write).with_context(|| cannot_write(path))
}

/// The first row of a CSV file.
pub fn csv_header(titles: &[&str]) -> Vec<String> {
    titles.iter().map(|&title| title.to_owned()).collect()
}

/// A CSV cell that holds a user's text. A spreadsheet would run a cell that starts like a formula, so an apostrophe
/// marks it as text.
pub fn csv_text(text: &str) -> String {
    let looks_like_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    if looks_like_formula || text.starts_with(['\t', '\r', '\'']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

/// A cell with the whole of a value, or an empty cell if there is no value.
pub fn optional(value: Option<impl ToString>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

/// A plain table whose first `text_columns` are aligned left, and the rest right.
pub fn table(
    header: &[impl AsRef<str>],
    text_columns: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(header.iter().map(|title| printable(title.as_ref())));
    for row in rows {
        table.add_row(row.iter().map(|cell| printable(cell)));
    }
    for (number, column) in table.column_iter_mut().enumerate() {
        let alignment = if number < text_columns {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        };
        column.set_padding((0, COLUMN_GAP));
        column.set_cell_alignment(alignment);
    }
    table.trim_fmt()
}

/// Escapes control characters, so that a user's text cannot steer the terminal.
pub fn printable(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() {
            escaped.extend(letter.escape_default());
        } else {
            escaped.push(letter);
        }
    }
    escaped
}

/// A number with a fixed count of decimals. One that rounds to zero has no minus sign.
pub fn fixed(value: f64, decimals: usize) -> String {
    let rounds_to_zero = value.abs() < 0.5 / 10f64.powi(decimals as i32);
    let value = if rounds_to_zero { 0.0 } else { value };
    format!("{value:.decimals$}")
}

/// A number with a fixed count of decimals, or an empty cell if there is no number.
pub fn optional_fixed(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(String::new, |value| fixed(value, decimals))
}

/// The largest absolute value, or zero if there are no values.
pub fn largest_size(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |largest, value| largest.max(value.abs()))
}

/// The count of decimals that shows five digits of the largest value.
pub fn decimals(values: impl IntoIterator<Item = f64>) -> usize {
    let largest = largest_size(values);
    if largest == 0.0 {
        return 0;
    }
    let whole_digits = largest.log10().floor() + 1.0;
    (SIGNIFICANT_DIGITS - whole_digits).clamp(0.0, MOST_DECIMALS) as usize
}
