//! The instantaneous covariance as a sum of constant matrices, each times its own exp(2 κ t).

use ndarray::Array2;

use super::Covariance;
use super::structure::{Correlated, Loadings, Shape, Structure};
use crate::Error;

/// The factors whose loadings all grow as exp(`kappa` t).
pub(crate) struct SeparablePart {
    pub kappa: f64,
    /// The instantaneous covariance that those factors give today, as `[forward, forward]`.
    pub covariance: Array2<f64>,
}

impl Covariance {
    /// A part for each distinct growth rate. Among the `forwards`, `None` stands for a forward that is fixed.
    pub fn separated(&self, forwards: &[Option<usize>]) -> Result<Vec<SeparablePart>, Error> {
        match &self.structure {
            Structure::Correlated(correlated) => {
                Ok(vec![self.exponential_part(correlated, forwards)?])
            }
            Structure::Loadings(loadings) => Ok(self.parts_of_loadings(loadings, forwards)),
        }
    }

    /// The only part of a volatility that is constant or one exponential, under a constant correlation.
    fn exponential_part(
        &self,
        correlated: &Correlated,
        forwards: &[Option<usize>],
    ) -> Result<SeparablePart, Error> {
        let Shape::Stationary(abcd) = &correlated.shape else {
            return Err(Error::NotSeparable("it is a piecewise surface"));
        };
        let Some(correlation) = correlated.constant_matrix() else {
            return Err(Error::NotSeparable("its correlation changes through time"));
        };
        if abcd.b != 0.0 || abcd.a * abcd.c * abcd.d != 0.0 {
            return Err(Error::NotSeparable("its abcd shape is not one exponential"));
        }
        let volatility_today = |forward: usize| abcd.at(self.fixings[forward]);
        let covariance = self.scaled_matrix(forwards, |i, j| {
            correlation[[i, j]] * volatility_today(i) * volatility_today(j)
        });
        Ok(SeparablePart {
            kappa: if abcd.a == 0.0 { 0.0 } else { abcd.c },
            covariance,
        })
    }

    fn parts_of_loadings(
        &self,
        loadings: &Loadings,
        forwards: &[Option<usize>],
    ) -> Vec<SeparablePart> {
        let Loadings { vectors, kappa } = loadings;
        let mut parts: Vec<SeparablePart> = Vec::new();
        for &rate in kappa {
            if parts.iter().any(|part| part.kappa == rate) {
                continue;
            }
            let covariance = self.scaled_matrix(forwards, |i, j| {
                (0..kappa.len())
                    .filter(|&factor| kappa[factor] == rate)
                    .map(|factor| vectors[[i, factor]] * vectors[[j, factor]])
                    .sum()
            });
            parts.push(SeparablePart {
                kappa: rate,
                covariance,
            });
        }
        parts
    }

    /// The matrix of `unscaled` entries times both forwards' scales, with zeros for a forward that is fixed.
    fn scaled_matrix(
        &self,
        forwards: &[Option<usize>],
        unscaled: impl Fn(usize, usize) -> f64,
    ) -> Array2<f64> {
        Array2::from_shape_fn((forwards.len(), forwards.len()), |(row, column)| {
            match (forwards[row], forwards[column]) {
                (Some(i), Some(j)) => self.scales[i] * self.scales[j] * unscaled(i, j),
                _ => 0.0,
            }
        })
    }
}
