//! Charts side by side, and their file.

use std::io;
use std::path::Path;

use plotters::prelude::*;

use crate::Chart;
use crate::chart::Outcome;

// The size of one chart with its legend, in pixels.
const PANEL_WIDTH: u32 = 650;
const PANEL_HEIGHT: u32 = 400;

const CHARTS_PER_ROW: usize = 2;

/// Charts in rows of two.
#[derive(Clone, Debug)]
pub struct Figure {
    charts: Vec<Chart>,
}

impl Figure {
    /// A figure of these charts.
    pub fn new(charts: impl IntoIterator<Item = Chart>) -> Self {
        Self {
            charts: charts.into_iter().collect(),
        }
    }

    /// Writes the SVG whole, or not at all.
    pub fn save(&self, path: &Path) -> io::Result<()> {
        crate::write_whole(path, self.svg()?.as_bytes())
    }

    /// The figure as SVG, in which all names are escaped.
    pub fn svg(&self) -> io::Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(io::Error::other)?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> Outcome {
        let rows = self.charts.len().div_ceil(CHARTS_PER_ROW).max(1);
        let columns = self.charts.len().clamp(1, CHARTS_PER_ROW);
        let size = (PANEL_WIDTH * columns as u32, PANEL_HEIGHT * rows as u32);
        let area = SVGBackend::with_string(svg, size).into_drawing_area();
        area.fill(&WHITE)?;
        for (chart, panel) in self.charts.iter().zip(area.split_evenly((rows, columns))) {
            chart.draw(&panel)?;
        }
        area.present()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Axis;

    #[test]
    fn names_stay_text_and_odd_data_still_draws() {
        let chart = Chart::new("<b>&\u{7}", Axis::logarithmic("x"), Axis::linear("y"));
        let mut svg = String::new();
        Figure::new([
            chart.clone(),
            chart.line("</text>", [(0.0, 1.0), (1.0, f64::NAN), (2.0, 3.0)]),
        ])
        .draw(&mut svg)
        .unwrap();
        assert!(
            svg.contains("&lt;b&gt;&amp; ")
                && svg.contains("&lt;/text&gt;")
                && !svg.contains("NaN")
        );
    }
}
