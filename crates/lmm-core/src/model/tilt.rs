//! Volatilities multiplied by a factor that depends on the time and on the forward's fixing.
//!
//! The factor is constant through each stretch of time, and linear in the fixing time. So a tilted covariance is the
//! sum, over the stretches, of the two forwards' factors times their untilted covariance.

use std::ops::Range;
use std::sync::Arc;

use lmm_math::neighbours;
use ndarray::Array2;

use super::Model;
use crate::Error;
use crate::error::{increasing, length};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Tilt {
    /// The end of each stretch of time.
    ends: Vec<f64>,
    fixings: Vec<f64>,
    /// The factors on the volatilities, as `[stretch, forward]`.
    factors: Array2<f64>,
}

impl Tilt {
    /// The tilted covariance of two forwards with these fixings. `untilted` gives their covariance between two times.
    pub fn apply(
        &self,
        fixing_i: f64,
        fixing_j: f64,
        during: Range<f64>,
        untilted: impl Fn(f64, f64) -> f64,
    ) -> f64 {
        let neighbours_i = neighbours(&self.fixings, fixing_i);
        let neighbours_j = neighbours(&self.fixings, fixing_j);
        let first_stretch = self.ends.partition_point(|&end| end <= during.start);
        let mut from = during.start;
        let mut sum = 0.0;
        for stretch in first_stretch..self.ends.len() {
            let to = self.ends[stretch].min(during.end);
            let factor_i = self.factor(stretch, &neighbours_i);
            let factor_j = self.factor(stretch, &neighbours_j);
            sum += factor_i * factor_j * untilted(from, to);
            from = to;
            if to == during.end {
                break;
            }
        }
        // Nothing is tilted after the last stretch.
        sum + untilted(from, during.end)
    }

    /// The factor in one stretch, interpolated between two forwards that each come with a weight.
    fn factor(&self, stretch: usize, neighbours: &[(usize, f64); 2]) -> f64 {
        neighbours
            .iter()
            .map(|&(forward, weight)| weight * self.factors[[stretch, forward]])
            .sum()
    }
}

impl Model {
    /// The model with its volatilities multiplied by `factors`, as `[stretch of time, period]`. The stretches run from
    /// today to each of the `ends`, after which nothing changes. This is for small moves, in search of derivatives.
    pub fn tilted(&self, ends: Vec<f64>, factors: Array2<f64>) -> Result<Self, Error> {
        increasing("ends", ends.iter().copied())?;
        length("factors", factors.nrows(), ends.len(), "stretch of time")?;
        length("factors", factors.ncols(), self.forwards.len(), "period")?;
        let fixings = self
            .forwards
            .iter()
            .map(|forward| forward.period.fixing())
            .collect();
        let tilt = Tilt {
            ends,
            fixings,
            factors,
        };
        Ok(Self {
            tilt: Some(Arc::new(tilt)),
            ..self.clone()
        })
    }
}
