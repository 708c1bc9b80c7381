//! What every command prints with.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Context;
use comfy_table::{CellAlignment, Table, presets};
use lmm_plot::Figure;

pub const BASIS_POINTS: f64 = 1e4;

/// Prints the warnings, and then the result as JSON or for people.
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
    Ok(writeln!(io::stdout(), "{text}")?)
}

/// Draws the figure, if a file was named for it.
pub fn save(path: Option<&Path>, figure: impl FnOnce() -> Figure) -> anyhow::Result<()> {
    path.map_or(Ok(()), |path| {
        figure()
            .save(path)
            .with_context(|| format!("cannot write {}", path.display()))
    })
}

/// Writes the rows, if a file was named for them.
pub fn save_csv<R: IntoIterator<Item = Vec<String>>>(
    path: Option<&Path>,
    rows: impl FnOnce() -> R,
) -> anyhow::Result<()> {
    let write = |file: &mut dyn Write| {
        let mut writer = csv::Writer::from_writer(file);
        rows()
            .into_iter()
            .try_for_each(|row| writer.write_record(row))?;
        writer.flush()
    };
    path.map_or(Ok(()), |path| {
        lmm_plot::stream_whole(path, write)
            .with_context(|| format!("cannot write {}", path.display()))
    })
}

/// A spreadsheet would run a cell that starts like a formula. An apostrophe marks it as text.
pub fn as_text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r', '\'']) {
        format!("'{text}")
    } else {
        text.to_owned()
    }
}

/// A cell with every digit, or an empty one.
pub fn number(value: Option<f64>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

/// A plain table whose first `text_columns` are aligned left, and the rest right.
pub fn table(
    header: &[&str],
    text_columns: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut table = Table::new();
    table
        .load_style(presets::NOTHING)
        .set_header(header.iter().map(|title| printable(title)));
    for row in rows {
        table.add_row(row.iter().map(|cell| printable(cell)));
    }
    for (place, column) in table.column_iter_mut().enumerate() {
        column.set_padding((0, 2));
        column.set_cell_alignment(if place < text_columns {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.trim_fmt()
}

/// Keeps a user's text from steering the terminal.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|letter| {
            if letter.is_control() {
                letter.escape_default().to_string()
            } else {
                letter.to_string()
            }
        })
        .collect()
}

/// So many decimals, and never -0.000.
pub fn fixed(value: f64, decimals: usize) -> String {
    format!(
        "{:.decimals$}",
        if value.abs() < 0.5 / 10f64.powi(decimals as i32) {
            0.0
        } else {
            value
        }
    )
}

/// The decimals that show five digits of the largest.
pub fn decimals(values: impl Iterator<Item = f64>) -> usize {
    Some(values.fold(0f64, |largest, value| largest.max(value.abs())))
        .filter(|&largest| largest > 0.0)
        .map_or(0, |largest| {
            (4.0 - largest.log10().floor()).clamp(0.0, 15.0) as usize
        })
}
