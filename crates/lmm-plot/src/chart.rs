//! One pair of axes and its lines.

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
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

// These sizes are in pixels.
const TITLE_SIZE: i32 = 18;
const LABEL_SIZE: i32 = 14;
const MARGIN: i32 = 10;
const X_LABELS_HEIGHT: i32 = 42;
const Y_LABELS_WIDTH: i32 = 62;
const LINE_WIDTH: u32 = 2;
const MARKER_RADIUS: i32 = 2;
const DASH_LENGTH: i32 = 5;
const DASH_GAP: i32 = 4;
const LEGEND_WIDTH: u32 = 180;
const LEGEND_TOP: i32 = 42;
const LEGEND_ROW_HEIGHT: i32 = 18;
const LEGEND_SAMPLE_LENGTH: i32 = 22;
const LEGEND_SAMPLE_DROP: i32 = 5;
const LEGEND_TEXT_INDENT: i32 = 28;

const GRID_OPACITY: f64 = 0.1;
const BAND_OPACITY: f64 = 0.15;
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
    lines: Vec<Line>,
}

#[derive(Clone, Debug)]
struct Line {
    name: String,
    /// The positions of the points along the two axes.
    points: Vec<(f64, f64)>,
    /// Whether the band between the line and zero is shaded.
    is_shaded: bool,
}

impl Chart {
    /// A chart without lines.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            x,
            y,
            lines: Vec::new(),
        }
    }

    /// Adds a line through these points.
    pub fn line(
        mut self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.lines.push(Line {
            name: name.into(),
            points: self.positions(points),
            is_shaded: false,
        });
        self
    }

    /// Adds a line, with the band between it and zero shaded.
    pub fn band(
        mut self,
        name: impl Into<String>,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.lines.push(Line {
            name: name.into(),
            points: self.positions(points),
            is_shaded: true,
        });
        self
    }

    /// Where the points lie along the axes, without those that cannot be shown.
    fn positions(&self, points: impl IntoIterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
        points
            .into_iter()
            .filter_map(|(x, y)| Some((self.x.position(x)?, self.y.position(y)?)))
            .collect()
    }

    pub(crate) fn draw(&self, area: &Area) -> Outcome {
        let (width, _) = area.dim_in_pixel();
        let (plot, legend) = area.split_horizontally(width - LEGEND_WIDTH);
        let all_points = || self.lines.iter().flat_map(|line| &line.points);
        let x_scale = self.x.covering(all_points().map(|&(x, _)| x));
        let y_scale = self.y.covering(all_points().map(|&(_, y)| y));
        let mut chart = ChartBuilder::on(&plot)
            .caption(xml_safe(&self.title), (FONT, TITLE_SIZE))
            .margin(MARGIN)
            .x_label_area_size(X_LABELS_HEIGHT)
            .y_label_area_size(Y_LABELS_WIDTH)
            .build_cartesian_2d(x_scale, y_scale)?;
        chart
            .configure_mesh()
            .x_desc(&self.x.label)
            .y_desc(&self.y.label)
            .label_style((FONT, LABEL_SIZE))
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(GRID_OPACITY))
            .draw()?;

        for (index, line) in self.lines.iter().enumerate() {
            let points = || line.points.iter().copied();
            let style = COLOURS[index % COLOURS.len()].stroke_width(LINE_WIDTH);
            if line.is_shaded {
                chart.draw_series(AreaSeries::new(
                    points(),
                    0.0,
                    style.color.mix(BAND_OPACITY),
                ))?;
            }
            let legend_top = LEGEND_TOP + LEGEND_ROW_HEIGHT * index as i32;
            let sample_height = legend_top + LEGEND_SAMPLE_DROP;
            let sample = [(0, sample_height), (LEGEND_SAMPLE_LENGTH, sample_height)];
            // Once the colours run out, they repeat on dashed lines.
            if index < COLOURS.len() {
                chart.draw_series(LineSeries::new(points(), style))?;
                legend.draw(&PathElement::new(sample, style))?;
            } else {
                chart.draw_series(DashedLineSeries::new(
                    points(),
                    DASH_LENGTH,
                    DASH_GAP,
                    style,
                ))?;
                legend.draw(&DashedPathElement::new(
                    sample,
                    DASH_LENGTH,
                    DASH_GAP,
                    style,
                ))?;
            }
            if line.points.len() <= MOST_MARKERS {
                let marker = |point| Circle::new(point, MARKER_RADIUS, style.filled());
                chart.draw_series(points().map(marker))?;
            }
            let name_position = (LEGEND_TEXT_INDENT, legend_top);
            legend.draw(&Text::new(
                xml_safe(&line.name),
                name_position,
                (FONT, LABEL_SIZE),
            ))?;
        }
        Ok(())
    }
}

/// The back end escapes markup, but XML cannot hold control characters at all.
fn xml_safe(text: &str) -> String {
    let is_forbidden =
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace(is_forbidden, " ")
}
