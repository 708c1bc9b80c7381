//! Charts side by side, and their file.

use std::io;
use std::path::Path;

use plotters::prelude::*;

use crate::Chart;
use crate::chart::Outcome;

const PANEL: (u32, u32) = (650, 400);

/// Charts in rows of two.
#[derive(Clone, Debug)]
pub struct Figure(Vec<Chart>);

impl Figure {
    /// A figure of these charts.
    pub fn new(charts: impl IntoIterator<Item = Chart>) -> Self {
        Self(charts.into_iter().collect())
    }

    /// Writes the SVG whole, or not at all.
    pub fn save(&self, path: &Path) -> io::Result<()> {
        crate::write_whole(path, self.svg()?.as_bytes())
    }

    /// Its SVG, in which all names are escaped.
    pub fn svg(&self) -> io::Result<String> {
        let mut svg = String::new();
        self.draw(&mut svg).map_err(io::Error::other)?;
        Ok(svg)
    }

    fn draw(&self, svg: &mut String) -> Outcome {
        let (rows, columns) = (self.0.len().div_ceil(2).max(1), self.0.len().clamp(1, 2));
        let area = SVGBackend::with_string(svg, (PANEL.0 * columns as u32, PANEL.1 * rows as u32))
            .into_drawing_area();
        area.fill(&WHITE)?;
        self.0
            .iter()
            .zip(area.split_evenly((rows, columns)))
            .try_for_each(|(chart, panel)| chart.draw(&panel))?;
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
