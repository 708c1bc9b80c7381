//! Volatility as a vector for each forward, times a function of time for each factor.

use lmm_math::Factorisation;
use lmm_math::linalg::covariance_root;
use ndarray::{Array2, ArrayView2};

use crate::Error;
use crate::abcd::decay_moments;

/// Factors that hold less than this share of every forward's variance are rounding.
const RANK_CUT: f64 = 1e-10;

/// The separable form of some of a model's forwards. See [`Model::separable`](crate::Model::separable).
///
/// The Gaussian part of every forward's move is then its loadings times one Markov state, whose
/// factors are independent.
#[derive(Clone, Debug, PartialEq)]
pub struct Separable {
    loadings: Array2<f64>,
    kappa: Vec<f64>,
}

impl Separable {
    /// From the covariance of the loadings that go with each function exp(kappa t).
    pub(crate) fn new(forwards: usize, parts: Vec<(f64, Array2<f64>)>) -> Result<Self, Error> {
        let mut factors = Vec::new();
        for (kappa, covariance) in parts {
            let root = covariance_root(covariance.view(), Factorisation::Principal, RANK_CUT)
                .map_err(|_| Error::NotSeparable("its loadings overflow"))?;
            factors.extend(
                root.columns()
                    .into_iter()
                    .map(|column| (kappa, &column * 1f64.copysign(column.sum()))),
            );
        }
        factors.sort_by(|a, b| b.1.dot(&b.1).total_cmp(&a.1.dot(&a.1)));
        let loadings = Array2::from_shape_fn((forwards, factors.len()), |(forward, factor)| {
            factors[factor].1[forward]
        });
        Ok(Self {
            loadings,
            kappa: factors.into_iter().map(|factor| factor.0).collect(),
        })
    }

    /// A row for each forward, and a column for each factor, the largest first.
    pub fn loadings(&self) -> ArrayView2<'_, f64> {
        self.loadings.view()
    }

    /// The variance of each factor of the state at this time.
    pub fn variances(&self, time: f64) -> Vec<f64> {
        self.kappa
            .iter()
            .map(|&kappa| state_variance(kappa, time))
            .collect()
    }
}

/// The integral of exp(2 `kappa` t) from today.
pub(crate) fn state_variance(kappa: f64, time: f64) -> f64 {
    decay_moments(-2.0 * kappa, time.max(0.0))[0]
}
