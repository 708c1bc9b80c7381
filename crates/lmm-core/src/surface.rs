//! Volatility on knots in time and in time to fixing.

use lmm_math::neighbours;
use ndarray::{Array2, ArrayView2};

use crate::Error;
use crate::error::{inconsistent, increasing, length, not_negative};
use crate::smile::stretch_start;

/// A volatility that is linear between its knots in each direction, and flat beyond them.
///
/// A model holds it constant from one fixing to the next, at its value halfway. So a step between
/// fixings needs only as many normals as there are factors.
#[derive(Clone, Debug, PartialEq)]
pub struct Surface {
    times: Vec<f64>,
    to_fixing: Vec<f64>,
    values: Array2<f64>,
}

impl Surface {
    /// `values` has a row for each of the `times`, and a column for each time `to_fixing`, all in years.
    pub fn new(times: Vec<f64>, to_fixing: Vec<f64>, values: Array2<f64>) -> Result<Self, Error> {
        for (name, knots) in [("times", &times), ("to_fixing", &to_fixing)] {
            increasing(name, knots.iter().copied())?;
            let Some(&first) = knots.first() else {
                return Err(inconsistent(name, "needs a knot"));
            };
            not_negative(name, first)?;
        }
        length("values", values.nrows(), times.len(), "of the `times`")?;
        length(
            "values",
            values.ncols(),
            to_fixing.len(),
            "time `to_fixing`",
        )?;
        for &value in &values {
            not_negative("values", value)?;
        }
        Ok(Self {
            times,
            to_fixing,
            values: values.as_standard_layout().into_owned(),
        })
    }

    /// The knots in time.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The knots in time to fixing.
    pub fn to_fixing(&self) -> &[f64] {
        &self.to_fixing
    }

    /// The volatility at each pair of knots.
    pub fn values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    /// The volatility at a time, of a forward with this time left to its fixing.
    pub fn at(&self, time: f64, to_fixing: f64) -> f64 {
        let columns = self.to_fixing.len();
        self.weights(time, to_fixing)
            .into_iter()
            .map(|(knot, weight)| weight * self.values[[knot / columns, knot % columns]])
            .sum()
    }

    /// The four knots around a point, numbered row by row, with their weights.
    pub fn weights(&self, time: f64, to_fixing: f64) -> [(usize, f64); 4] {
        let [earlier, later] = neighbours(&self.times, time);
        let [shorter, longer] = neighbours(&self.to_fixing, to_fixing);
        let corner = |(row, row_weight): (usize, f64), (column, column_weight): (usize, f64)| {
            let knot = row * self.to_fixing.len() + column;
            (knot, row_weight * column_weight)
        };
        [
            corner(earlier, shorter),
            corner(earlier, longer),
            corner(later, shorter),
            corner(later, longer),
        ]
    }

    /// The volatility in the middle of each stretch of time, as `[forward, stretch]`. The stretches have these `ends`.
    pub(crate) fn table(&self, fixings: &[f64], ends: &[f64]) -> Array2<f64> {
        Array2::from_shape_fn((fixings.len(), ends.len()), |(forward, stretch)| {
            let middle = ends[stretch].midpoint(stretch_start(ends, stretch));
            if ends[stretch] <= fixings[forward] {
                self.at(middle, fixings[forward] - middle)
            } else {
                0.0
            }
        })
    }
}
