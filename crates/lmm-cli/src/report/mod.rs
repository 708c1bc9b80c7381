//! `--report`: one HTML page that needs no network. The template escapes all text, and the charts escape their own.

pub mod fit;
pub mod prices;

use std::path::Path;

use lmm_plot::{Chart, Figure};
use lmm_pricer::Source;
use serde::Serialize;

use crate::{check, curve, output};

/// A page lists at most this many trades; --json and --csv have them all.
pub const MOST_ROWS: usize = 500;

/// A titled part of the page, with text, a table or charts.
#[derive(Default, Serialize)]
pub struct Section {
    title: String,
    text: String,
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
    /// The SVG of each chart.
    charts: Vec<String>,
}

#[derive(Default, Serialize)]
pub struct Cell {
    text: String,
    /// From -1 to 1: how deep the cell's shade is, or how long its bar.
    share: f64,
    is_bar: bool,
}

impl From<String> for Cell {
    fn from(text: String) -> Self {
        Self {
            text,
            ..Self::default()
        }
    }
}

impl Cell {
    /// A cell whose shade shows the size of its value against the largest.
    pub fn shaded(text: String, value: f64, largest: f64) -> Self {
        let share = if largest > 0.0 {
            (value / largest).clamp(-1.0, 1.0)
        } else {
            0.0
        };
        Self {
            text,
            share,
            is_bar: false,
        }
    }

    /// A cell with a bar whose length shows the size of a value against the largest.
    pub fn bar(value: f64, largest: f64) -> Self {
        Self {
            is_bar: true,
            ..Self::shaded(String::new(), value, largest)
        }
    }
}

impl Section {
    pub fn text(title: &str, text: String) -> Self {
        Self {
            title: title.to_owned(),
            text,
            ..Self::default()
        }
    }

    pub fn table(
        title: &str,
        header: impl IntoIterator<Item = impl ToString>,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self {
            header: header.into_iter().map(|title| title.to_string()).collect(),
            rows: rows.into_iter().collect(),
            ..Self::text(title, String::new())
        }
    }

    pub fn charts(title: &str, charts: impl IntoIterator<Item = Chart>) -> anyhow::Result<Self> {
        let charts = charts
            .into_iter()
            .map(|chart| Figure::new([chart]).svg())
            .collect::<Result<_, _>>()?;
        Ok(Self {
            charts,
            ..Self::text(title, String::new())
        })
    }

    fn is_empty(&self) -> bool {
        self.text.is_empty() && self.rows.is_empty() && self.charts.is_empty()
    }
}

/// Writes the page, if a file was named for it. The curves and the inputs follow the command's own sections.
pub fn save(
    path: Option<&Path>,
    title: &str,
    warnings: &[String],
    source: Option<&Source>,
    command_sections: impl FnOnce() -> anyhow::Result<Vec<Section>>,
) -> anyhow::Result<()> {
    let Some(path) = path else { return Ok(()) };
    let mut sections = command_sections()?;
    if let Some(source) = source {
        let mut inputs = source.check();
        inputs.trades.truncate(MOST_ROWS);
        if let Ok(curves) = source.curves() {
            sections.push(Section::charts("Curves", curve::charts(&curves))?);
        }
        sections.push(Section::text(
            "Market data and trades, as read",
            check::text(&inputs),
        ));
    }
    sections.retain(|section| !section.is_empty());

    let template = include_str!("page.html");
    let context = minijinja::context! { title, warnings, sections };
    let page = minijinja::Environment::new().render_named_str("page.html", template, context)?;
    output::save_text(path, &page)
}
