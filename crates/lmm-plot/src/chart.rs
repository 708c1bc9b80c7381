//! One pair of axes and its lines.

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::Axis;

/// Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
const COLOURS: [RGBColor; 9] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(130, 130, 130),
    RGBColor(110, 40, 160),
];
const FONT: &str = "sans-serif";
const LEGEND_WIDTH: u32 = 180;
/// A line with more points than this has no markers.
const MOST_MARKERS: usize = 24;

pub(crate) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(crate) type Outcome = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// A titled chart of named lines.
#[derive(Clone, Debug)]
#[must_use]
pub struct Chart {
    title: String,
    x: Axis,
    y: Axis,
    lines: Vec<(String, Vec<(f64, f64)>)>,
    /// The lines that are shaded down to zero, by their numbers.
    bands: Vec<usize>,
}

impl Chart {
    /// A chart without lines.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            lines: Vec::new(),
            bands: Vec::new(),
        }
    }

    /// Adds a line through these points.
    pub fn line(
        mut self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let positions = points
            .into_iter()
            .filter_map(|(x, y)| Some((self.x.position(x)?, self.y.position(y)?)))
            .collect();
        self.lines.push((name.into(), positions));
        self
    }

    /// Adds a line, with the band between it and zero shaded.
    pub fn band(
        mut self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.bands.push(self.lines.len());
        self.line(name, points)
    }

    pub(crate) fn draw(&self, area: &Area) -> Outcome {
        let (plot, legend) = area.split_horizontally(area.dim_in_pixel().0 - LEGEND_WIDTH);
        let points = || self.lines.iter().flat_map(|line| &line.1);
        let mut chart = ChartBuilder::on(&plot)
            .caption(xml_safe(&self.title), (FONT, 18))
            .margin(10)
            .x_label_area_size(42)
            .y_label_area_size(62)
            .build_cartesian_2d(
                self.x.covering(points().map(|point| point.0)),
                self.y.covering(points().map(|point| point.1)),
            )?;
        let mut mesh = chart.configure_mesh();
        mesh.x_desc(&self.x.label)
            .y_desc(&self.y.label)
            .label_style((FONT, 14))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .draw()?;
        for (index, (name, points)) in self.lines.iter().enumerate() {
            let (style, height) = (
                COLOURS[index % COLOURS.len()].stroke_width(2),
                42 + 18 * index as i32,
            );
            if self.bands.contains(&index) {
                chart.draw_series(AreaSeries::new(
                    points.iter().copied(),
                    0.0,
                    style.color.mix(0.15),
                ))?;
            }
            let key = [(0, height + 5), (22, height + 5)];
            if index < COLOURS.len() {
                chart.draw_series(LineSeries::new(points.iter().copied(), style))?;
                legend.draw(&PathElement::new(key, style))?;
            } else {
                chart.draw_series(DashedLineSeries::new(points.iter().copied(), 5, 4, style))?;
                legend.draw(&plotters::element::DashedPathElement::new(key, 5, 4, style))?;
            }
            if points.len() <= MOST_MARKERS {
                chart.draw_series(
                    points
                        .iter()
                        .map(|&point| Circle::new(point, 2, style.filled())),
                )?;
            }
            legend.draw(&Text::new(xml_safe(name), (28, height), (FONT, 14)))?;
        }
        Ok(())
    }
}

/// The back end escapes markup, but XML cannot hold control characters at all.
fn xml_safe(text: &str) -> String {
    text.replace(
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'),
        " ",
    )
}
