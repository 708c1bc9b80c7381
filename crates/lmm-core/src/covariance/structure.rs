//! The instantaneous covariance, before each forward is scaled to its level.

use std::sync::Arc;

use ndarray::Array2;

use crate::correlation::Piece;
use crate::error::{finite, inconsistent, length};
use crate::reduction::Factors;
use crate::{Abcd, Correlation, Error, Surface, Warning};

/// The two ways to state the instantaneous covariance.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Structure {
    Correlated(Correlated),
    Loadings(Loadings),
}

/// A shape of volatility through time, and a correlation that is given apart from it.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Correlated {
    pub shape: Shape,
    /// The reduced correlation matrices, in order of time.
    pub pieces: Arc<[Piece]>,
    pub source: Arc<CorrelationSource>,
}

/// What the correlation matrices were made from.
#[derive(Debug, PartialEq)]
pub(super) struct CorrelationSource {
    pub correlation: Correlation,
    pub factors: Factors,
}

/// At time t, a forward's loading on a factor is `vectors[[forward, factor]]` times exp(`kappa[factor]` t).
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Loadings {
    pub vectors: Array2<f64>,
    pub kappa: Vec<f64>,
}

/// How each forward's volatility runs through time.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Shape {
    /// A function of the time to fixing.
    Stationary(Abcd),
    /// A surface, held constant over each stretch of time. The values are `[forward, stretch]`.
    Table {
        surface: Surface,
        ends: Vec<f64>,
        values: Array2<f64>,
    },
}

impl Structure {
    /// The most independent Brownian motions that drive this number of forwards.
    pub fn factor_count(&self, forwards: usize) -> usize {
        match self {
            Self::Loadings(loadings) => loadings.kappa.len(),
            Self::Correlated(correlated) if correlated.source.correlation.is_perfect() => 1,
            Self::Correlated(correlated) => correlated.source.factors.count.min(forwards),
        }
    }
}

impl Correlated {
    /// Checks the shape, and makes the correlation matrices of the forwards with these fixings.
    pub fn new(
        shape: Shape,
        source: CorrelationSource,
        fixings: &[f64],
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, Error> {
        if let Shape::Stationary(abcd) = shape {
            abcd.check(fixings.last().copied().unwrap_or(0.0))?;
        }
        let pieces = source
            .correlation
            .resolve(fixings, &source.factors, warnings)?;
        Ok(Self {
            shape,
            pieces: pieces.into(),
            source: Arc::new(source),
        })
    }

    /// The correlation matrix, if it never changes.
    pub fn constant_matrix(&self) -> Option<&Array2<f64>> {
        match &self.pieces[..] {
            [piece] => Some(&piece.matrix),
            _ => None,
        }
    }
}

impl Loadings {
    /// Checks loadings against the numbers of forwards and factors. A single `kappa` serves all factors.
    pub fn new(
        vectors: Array2<f64>,
        mut kappa: Vec<f64>,
        forwards: usize,
        factors: &Factors,
    ) -> Result<Self, Error> {
        let count = vectors.ncols();
        if let [shared] = kappa[..] {
            kappa = vec![shared; count];
        }
        length("vectors", vectors.nrows(), forwards, "unfixed forward")?;
        length("kappa", kappa.len(), count, "factor")?;
        for &loading in &vectors {
            finite("vectors", loading)?;
        }
        for &rate in &kappa {
            finite("kappa", rate)?;
        }
        if factors.count != Factors::FULL_RANK && factors.count != count {
            let reason = format!("differs from the {count} that the loadings have");
            return Err(inconsistent("factors", reason));
        }
        Ok(Self { vectors, kappa })
    }
}

impl Shape {
    /// A surface as a table. A stretch ends at each of the `skipped_fixings`, and then at each of the `fixings`.
    pub fn table(surface: Surface, skipped_fixings: &[f64], fixings: &[f64]) -> Self {
        let ends = [skipped_fixings, fixings].concat();
        Self::Table {
            values: surface.table(fixings, &ends),
            surface,
            ends,
        }
    }
}
