//! The integral of two forwards' instantaneous covariance over time.
//!
//! Each form of volatility has its integral in closed form. Through its own period, a compounded rate's volatility is
//! also multiplied by the fade g(t) = (end − t) / (end − start) (Lyashenko and Mercurio, 2019). With I(t) the integral
//! without the fade, from where the fade sets in, the faded integral comes by parts:
//!
//! ```text
//! ∫ gⁿ dI = gⁿ I + n / (end − start) × ∫ gⁿ⁻¹ I dt,  where n is 2 for a variance and 1 for a covariance.
//! ```

use std::ops::Range;
use std::sync::LazyLock;

use lmm_math::quadrature::Legendre;
use ndarray::{Array1, aview1, s};

use super::Covariance;
use super::structure::{Correlated, Loadings, Shape, Structure};
use crate::abcd::DecayMoments;

/// The quadrature for the fade. It is exact for a fading constant, and good to rounding for any shape that is smooth
/// within a period.
static FADE_RULE: LazyLock<Legendre> = LazyLock::new(|| Legendre::new(6));

impl Covariance {
    /// The covariance of forwards `i` and `j` between two times. Only the time from today to the earlier fixing counts.
    pub fn between(&self, i: usize, j: usize, from: f64, to: f64) -> f64 {
        let from = from.max(0.0);
        let to = to.min(self.fixings[i]).min(self.fixings[j]);
        if to <= from {
            return 0.0;
        }
        let unscaled = match &self.structure {
            Structure::Correlated(Correlated { shape, pieces, .. }) => {
                let shape_integral = |start, end| shape.integral(&self.fixings, i, j, start, end);
                let mut sum = 0.0;
                let mut start = from;
                for piece in pieces.iter() {
                    let end = piece.until.min(to);
                    if end > start {
                        sum += piece.matrix[[i, j]] * self.faded(i, j, start..end, shape_integral);
                        start = end;
                    }
                }
                sum
            }
            Structure::Loadings(loadings) => self.faded(i, j, from..to, |start, end| {
                loadings.integral(i, j, start, end)
            }),
        };
        self.scales[i] * self.scales[j] * unscaled
    }

    /// The covariance of each forward from `first` on with a weighted sum of those forwards, as one product of the
    /// correlation matrix and a vector.
    ///
    /// It is `None` unless every forward's volatility and the correlation are constant throughout `during`.
    pub fn with_sum_if_constant(
        &self,
        first: usize,
        weights: &[f64],
        during: &Range<f64>,
    ) -> Option<Vec<f64>> {
        let Structure::Correlated(correlated) = &self.structure else {
            return None;
        };
        let Shape::Table { ends, values, .. } = &correlated.shape else {
            return None;
        };
        let correlation = correlated.constant_matrix()?;
        let stretch = ends.partition_point(|&end| end <= during.start);
        let earliest = self.periods.get(first)?;
        let constant_until = ends.get(stretch)?.min(earliest.reset());
        if during.start < 0.0 || during.is_empty() || during.end > constant_until {
            return None;
        }

        let forwards = first..first + weights.len();
        let volatilities: Array1<f64> = forwards
            .clone()
            .map(|i| self.scales[i] * values[[i, stretch]])
            .collect();
        let weighted = &volatilities * &aview1(weights);
        let correlated_sums = correlation
            .slice(s![forwards.clone(), forwards])
            .dot(&weighted);
        Some((correlated_sums * volatilities * (during.end - during.start)).to_vec())
    }

    /// Applies a compounded rate's fade to an `integral` between two times. Only the earlier forward can be inside its
    /// period while both are alive.
    fn faded(
        &self,
        i: usize,
        j: usize,
        during: Range<f64>,
        integral: impl Fn(f64, f64) -> f64,
    ) -> f64 {
        let period = &self.periods[i.min(j)];
        if !period.is_compounded() || during.end <= period.start() {
            return integral(during.start, during.end);
        }
        let onset = during.start.max(period.start());
        let length = period.end() - period.start();
        let power = if i == j { 2 } else { 1 };
        let fade = |time: f64| (period.end() - time) / length;

        let before_fade = integral(during.start, onset);
        let boundary_term = fade(during.end).powi(power) * integral(onset, during.end);
        let quadrature: f64 = FADE_RULE
            .on(onset..during.end)
            .map(|(time, weight)| weight * fade(time).powi(power - 1) * integral(onset, time))
            .sum();
        before_fade + boundary_term + quadrature * f64::from(power) / length
    }
}

impl Shape {
    /// The integral of the product of the volatilities of forwards `i` and `j`, from `start` to `end`.
    fn integral(&self, fixings: &[f64], i: usize, j: usize, start: f64, end: f64) -> f64 {
        match self {
            Self::Stationary(abcd) => {
                abcd.integral(fixings[i] - end, fixings[j] - end, end - start)
            }
            Self::Table { ends, values, .. } => {
                let first_stretch = ends.partition_point(|&stretch_end| stretch_end <= start);
                let mut sum = 0.0;
                let mut from = start;
                for stretch in first_stretch..ends.len() {
                    let to = ends[stretch].min(end);
                    sum += values[[i, stretch]] * values[[j, stretch]] * (to - from);
                    if to == end {
                        break;
                    }
                    from = to;
                }
                sum
            }
        }
    }
}

impl Loadings {
    /// The integral of the scalar product of the loadings of forwards `i` and `j`, from `start` to `end`.
    fn integral(&self, i: usize, j: usize, start: f64, end: f64) -> f64 {
        let factor_term = |(factor, &kappa): (usize, &f64)| {
            // This is the integral of exp(2 κ t), taken backward from the end.
            let growth =
                (2.0 * kappa * end).exp() * DecayMoments::new(2.0 * kappa, end - start).zeroth;
            self.vectors[[i, factor]] * self.vectors[[j, factor]] * growth
        };
        self.kappa.iter().enumerate().map(factor_term).sum()
    }
}
