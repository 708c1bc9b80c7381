//! A covariance carried to forwards with other fixings.
//!
//! Functions of time are evaluated afresh. Numbers that are given for each forward, which are its level of volatility
//! and its loadings, are linear in the fixing time, and flat beyond the first and the last fixing.

use std::sync::Arc;

use lmm_math::neighbours;
use ndarray::Array2;

use super::Covariance;
use super::structure::{Correlated, CorrelationSource, Loadings, Shape, Structure};
use crate::correlation::Piece;
use crate::reduction::Factors;
use crate::{Error, Period};

impl Covariance {
    /// The covariance of forwards on other periods, under this one's functions of time.
    ///
    /// The `skipped_fixings` stand for the fixings before the first of those periods. A `template` is already on those
    /// periods, and lends its matrices if they were made from the same correlation.
    pub fn on_periods(
        &self,
        periods: &[Period],
        skipped_fixings: &[f64],
        template: Option<&Self>,
    ) -> Result<Self, Error> {
        let fixings: Vec<f64> = periods.iter().map(Period::fixing).collect();
        let structure = match &self.structure {
            Structure::Loadings(loadings) => {
                Structure::Loadings(self.loadings_at(loadings, &fixings))
            }
            Structure::Correlated(correlated) => {
                let lent_pieces =
                    template.and_then(|other| other.pieces_made_from(&correlated.source));
                let pieces = match lent_pieces {
                    Some(pieces) => pieces,
                    None => self.pieces_on(correlated, periods, &fixings)?.into(),
                };
                let shape = match &correlated.shape {
                    Shape::Stationary(abcd) => Shape::Stationary(*abcd),
                    Shape::Table { surface, .. } => {
                        Shape::table(surface.clone(), skipped_fixings, &fixings)
                    }
                };
                Structure::Correlated(Correlated {
                    shape,
                    pieces,
                    source: correlated.source.clone(),
                })
            }
        };

        let levels: Vec<f64> = fixings
            .iter()
            .map(|&fixing| self.level_at(fixing))
            .collect();
        let mut laid = Self {
            periods: periods.to_vec(),
            fixings,
            scales: vec![1.0; periods.len()],
            structure,
            ..*self
        };
        if self.is_set_by_caplets {
            laid.scale_to_caplet_volatilities(&levels)?;
        } else {
            laid.scales = levels;
        }
        Ok(laid)
    }

    /// The loadings of forwards with other fixings.
    fn loadings_at(&self, loadings: &Loadings, fixings: &[f64]) -> Loadings {
        let shape = (fixings.len(), loadings.kappa.len());
        let vectors = Array2::from_shape_fn(shape, |(forward, factor)| {
            self.interpolate(fixings[forward], |known| loadings.vectors[[known, factor]])
        });
        Loadings {
            vectors,
            kappa: loadings.kappa.clone(),
        }
    }

    /// The correlation matrices, if they were made from this source.
    fn pieces_made_from(&self, source: &Arc<CorrelationSource>) -> Option<Arc<[Piece]>> {
        match &self.structure {
            Structure::Correlated(correlated) if correlated.source == *source => {
                Some(correlated.pieces.clone())
            }
            _ => None,
        }
    }

    /// The correlation matrices of forwards on other periods, which have these fixings.
    fn pieces_on(
        &self,
        correlated: &Correlated,
        periods: &[Period],
        fixings: &[f64],
    ) -> Result<Vec<Piece>, Error> {
        let source = &correlated.source;
        let reach = match periods.last() {
            Some(last) if source.factors.has_open_horizon => last.end(),
            _ => f64::INFINITY,
        };
        let factors = Factors {
            reach,
            ..source.factors.clone()
        };
        source
            .correlation
            .on_fixings(&self.fixings, &correlated.pieces, fixings, &factors)
    }

    /// Whether a trade's loadings depend on how far it reaches.
    pub fn depends_on_reach(&self) -> bool {
        let Structure::Correlated(Correlated { source, .. }) = &self.structure else {
            return false;
        };
        source.factors.has_open_horizon && source.correlation.is_reduced_formula(&source.factors)
    }

    /// The two forwards around a fixing time, each with its weight in a linear interpolation.
    pub fn neighbours(&self, fixing: f64) -> [(usize, f64); 2] {
        neighbours(&self.fixings, fixing)
    }

    /// Each forward's level of volatility, which is linear in the fixing time between the forwards.
    pub fn levels(&self) -> Vec<f64> {
        (0..self.fixings.len())
            .map(|forward| self.level(forward))
            .collect()
    }

    /// A forward's level of volatility: its caplet volatility if that was given, and else its scale.
    fn level(&self, forward: usize) -> f64 {
        if self.is_set_by_caplets {
            self.caplet_volatility(forward)
        } else {
            self.scales[forward]
        }
    }

    /// The level of volatility of a forward with any fixing time.
    fn level_at(&self, fixing: f64) -> f64 {
        self.interpolate(fixing, |forward| self.level(forward))
    }

    /// Interpolates a number that is given for each forward, linearly in the fixing time.
    fn interpolate(&self, fixing: f64, value: impl Fn(usize) -> f64) -> f64 {
        self.neighbours(fixing)
            .into_iter()
            .map(|(forward, weight)| weight * value(forward))
            .sum()
    }

    /// For a forward with this fixing, the derivatives of its log volatility in the caplet volatilities around it.
    pub fn log_volatility_slopes(&self, fixing: f64) -> [(usize, f64); 2] {
        let level = self.level_at(fixing);
        self.neighbours(fixing).map(|(forward, weight)| {
            let slope = if weight > 0.0 {
                weight * self.level(forward) / (level * self.caplet_volatility(forward))
            } else {
                0.0
            };
            // A volatility of zero has no logarithm, and gets no slope.
            (forward, if slope.is_finite() { slope } else { 0.0 })
        })
    }
}
