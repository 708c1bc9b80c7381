//! Linear and logarithmic axes behind one type.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

/// An axis, whose range will follow the data.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(crate) label: String,
    logarithmic: bool,
}

impl Axis {
    /// Evenly spaced.
    pub fn linear(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            logarithmic: false,
        }
    }

    /// In powers of ten. Values that are not positive are left out.
    pub fn logarithmic(label: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            logarithmic: true,
        }
    }

    /// Where a value lies along the axis, if it can be shown.
    pub(crate) fn position(&self, value: f64) -> Option<f64> {
        Some(if self.logarithmic {
            value.log10()
        } else {
            value
        })
        .filter(|position| position.abs() < 1e100)
    }

    pub(crate) fn covering(&self, positions: impl Iterator<Item = f64>) -> Scale {
        let (low, high) = positions.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), at| {
            (low.min(at), high.max(at))
        });
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let margin = if high - low > 1e-9 * high.abs() {
            0.04 * (high - low)
        } else {
            0.5f64.max(0.01 * high.abs())
        };
        Scale {
            range: low - margin..high + margin,
            logarithmic: self.logarithmic,
        }
    }
}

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
        let multiples: &[f64] = if end - start > 2.0 {
            &[1.0]
        } else {
            &[1.0, 2.0, 5.0]
        };
        let decades = (start.floor() as i32..=end as i32).step_by(1 + (end - start) as usize / 10);
        let marks = decades.flat_map(|decade| {
            multiples
                .iter()
                .map(move |multiple| f64::from(decade) + multiple.log10())
        });
        marks.filter(|mark| self.range.contains(mark)).collect()
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, &position: &f64) -> String {
        let near_zero = position.abs() < 1e-9 * (self.range.end - self.range.start);
        let value = if self.logarithmic {
            10f64.powf(position)
        } else if near_zero {
            0.0
        } else {
            position
        };
        let value: f64 = format!("{value:.6e}").parse().unwrap_or(value);
        if value == 0.0 || (1e-3..1e6).contains(&value.abs()) {
            value.to_string()
        } else {
            format!("{value:e}")
        }
    }
}
