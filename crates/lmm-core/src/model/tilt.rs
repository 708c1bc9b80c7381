//! Volatilities scaled cell by cell, in time and in the fixing.

use std::ops::Range;

use lmm_math::neighbours;
use ndarray::Array2;

use super::Model;
use crate::Error;
use crate::error::{increasing, length};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Tilt {
    ends: Vec<f64>,
    fixings: Vec<f64>,
    /// As `[cell, forward]`.
    factors: Array2<f64>,
}

impl Tilt {
    /// A covariance of forwards with these fixings, from what it is without the tilt.
    pub fn apply(
        &self,
        fixings: [f64; 2],
        during: Range<f64>,
        plain: impl Fn(f64, f64) -> f64,
    ) -> f64 {
        let (around, mut from, mut sum) = (
            fixings.map(|own| neighbours(&self.fixings, own)),
            during.start,
            0.0,
        );
        for cell in self.ends.partition_point(|&end| end <= during.start)..self.ends.len() {
            let to = self.ends[cell].min(during.end);
            let factor = |own: &[(usize, f64); 2]| {
                own.iter()
                    .map(|&(forward, weight)| weight * self.factors[[cell, forward]])
                    .sum::<f64>()
            };
            sum += factor(&around[0]) * factor(&around[1]) * plain(from, to);
            from = to;
            if to == during.end {
                break;
            }
        }
        sum + plain(from, during.end)
    }
}

impl Model {
    /// The model with its volatilities multiplied by `factors`, as `[stretch of time, period]`. The stretches run from today to
    /// each of the `ends`, after which nothing changes. This is for small moves, in search of derivatives.
    pub fn tilted(&self, ends: Vec<f64>, factors: Array2<f64>) -> Result<Self, Error> {
        increasing("ends", ends.iter().copied())?;
        length("factors", factors.nrows(), ends.len(), "stretch of time")?;
        length("factors", factors.ncols(), self.forwards.len(), "period")?;
        let fixings = self
            .forwards
            .iter()
            .map(|forward| forward.period.fixing())
            .collect();
        Ok(Self {
            tilt: Some(
                Tilt {
                    ends,
                    fixings,
                    factors,
                }
                .into(),
            ),
            ..self.clone()
        })
    }
}
