//! Linear and logarithmic axes behind one type.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

/// A position as large as this is left out of a chart, as are infinities and NaN.
const LARGEST_POSITION: f64 = 1e100;
/// A difference below this share of a scale counts as rounding noise.
const ROUNDING_NOISE: f64 = 1e-9;
/// The room left at each end of an axis, as a share of the data's range.
const MARGIN: f64 = 0.04;
/// Where all values are equal, the room at each end is this share of their size, and at least [`LEAST_FLAT_MARGIN`].
const FLAT_MARGIN: f64 = 0.01;
const LEAST_FLAT_MARGIN: f64 = 0.5;
/// Labels whose size is outside this range are written with an exponent.
const PLAIN_LABELS: Range<f64> = 1e-3..1e6;

/// An axis, whose range will follow the data.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(crate) label: String,
    logarithmic: bool,
}

impl Axis {
    /// An axis whose values are evenly spaced.
    pub fn linear(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            logarithmic: false,
        }
    }

    /// An axis in powers of ten. Values that are not positive are left out.
    pub fn logarithmic(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            logarithmic: true,
        }
    }

    /// Where a value lies along the axis, if it can be shown.
    pub(crate) fn position(&self, value: f64) -> Option<f64> {
        let position = if self.logarithmic {
            value.log10()
        } else {
            value
        };
        (position.abs() < LARGEST_POSITION).then_some(position)
    }

    /// The scale that shows all of these positions, with a margin at each end.
    pub(crate) fn covering(&self, positions: impl Iterator<Item = f64>) -> Scale {
        let mut low = f64::INFINITY;
        let mut high = f64::NEG_INFINITY;
        for position in positions {
            low = low.min(position);
            high = high.max(position);
        }
        let is_empty = low > high;
        if is_empty {
            low = 0.0;
            high = 1.0;
        }
        let margin = if high - low > ROUNDING_NOISE * high.abs() {
            MARGIN * (high - low)
        } else {
            LEAST_FLAT_MARGIN.max(FLAT_MARGIN * high.abs())
        };
        Scale {
            range: low - margin..high + margin,
            logarithmic: self.logarithmic,
        }
    }
}

/// An axis with its range of positions. On a logarithmic axis, a position is the base-ten logarithm of a value.
pub(crate) struct Scale {
    range: Range<f64>,
    logarithmic: bool,
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, position: &f64, pixels: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(position, pixels)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let Range { start, end } = self.range;
        if !self.logarithmic || hint.max_num_points() == 0 {
            return RangedCoordf64::from(self.range()).key_points(hint);
        }
        // A short axis also has ticks at 2 and 5 times each power of ten, and a long one skips some powers.
        let multiples: &[f64] = if end - start > 2.0 {
            &[1.0]
        } else {
            &[1.0, 2.0, 5.0]
        };
        let decades_per_tick = 1 + (end - start) as usize / 10;
        let decades = (start.floor() as i32..=end as i32).step_by(decades_per_tick);
        let ticks = decades.flat_map(|decade| {
            multiples
                .iter()
                .map(move |multiple| f64::from(decade) + multiple.log10())
        });
        ticks.filter(|tick| self.range.contains(tick)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, &position: &f64) -> String {
        let near_zero = position.abs() < ROUNDING_NOISE * (self.range.end - self.range.start);
        let value = if self.logarithmic {
            10f64.powf(position)
        } else if near_zero {
            0.0
        } else {
            position
        };
        // Rounding to seven digits keeps a label such as 0.30000000000000004 short.
        let value: f64 = format!("{value:.6e}").parse().unwrap_or(value);
        if value == 0.0 || PLAIN_LABELS.contains(&value.abs()) {
            value.to_string()
        } else {
            format!("{value:e}")
        }
    }
}
