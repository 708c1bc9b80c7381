//! `--report`: one HTML page that needs no network. The template escapes all text, and the charts escape their own.

pub mod fit;
pub mod prices;

use std::path::Path;

use anyhow::Context;
use lmm_plot::{Chart, Figure};
use lmm_pricer::Source;
use serde::Serialize;

use crate::{check, curve};

/// A page lists so many trades at most; --json and --csv have them all.
pub const MOST_ROWS: usize = 500;

#[derive(Default, Serialize)]
pub struct Section {
    title: String,
    text: String,
    header: Vec<String>,
    rows: Vec<Vec<Cell>>,
    charts: Vec<String>,
}

#[derive(Default, Serialize)]
pub struct Cell {
    text: String,
    /// From -1 to 1: how deep its shade is, or how long its bar.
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
    pub fn shaded(text: String, value: f64, largest: f64) -> Self {
        Self {
            text,
            share: if largest > 0.0 {
                (value / largest).clamp(-1.0, 1.0)
            } else {
                0.0
            },
            is_bar: false,
        }
    }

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
            header: header.into_iter().map(|own| own.to_string()).collect(),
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

pub fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .fold(0.0, |largest, value| largest.max(value.abs()))
}

/// Writes the page, if a file was named for it. The curves and the inputs follow the command's own sections.
pub fn save(
    path: Option<&Path>,
    (title, warnings): (&str, &[String]),
    source: Option<&Source>,
    own: impl FnOnce() -> anyhow::Result<Vec<Section>>,
) -> anyhow::Result<()> {
    let Some(path) = path else { return Ok(()) };
    let mut sections = own()?;
    if let Some(source) = source {
        let mut read = source.check();
        read.trades.truncate(MOST_ROWS);
        sections.push(Section::charts(
            "Curves",
            source.curves().iter().flat_map(curve::charts),
        )?);
        sections.push(Section::text(
            "The inputs, as they were read",
            check::text(&read),
        ));
    }
    sections.retain(|section| !section.is_empty());
    let context = minijinja::context! { title, warnings, sections };
    let page = minijinja::Environment::new().render_named_str(
        "page.html",
        include_str!("page.html"),
        context,
    )?;
    lmm_plot::write_whole(path, page.as_bytes())
        .with_context(|| format!("cannot write {}", path.display()))
}
