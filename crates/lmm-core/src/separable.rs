//! Volatility as a vector for each forward, times a function of time for each factor.
//!
//! Forward i loads on factor k with `loadings[[i, k]]` × exp(κₖ t). So its Gaussian part is Σₖ `loadings[[i, k]]` Xₖ(t),
//! where the states Xₖ(t) = ∫ exp(κₖ u) dWₖ(u) are independent.

use lmm_math::Factorisation;
use lmm_math::linalg::covariance_root;
use ndarray::{Array1, Array2, ArrayView2};

use crate::Error;
use crate::abcd::DecayMoments;
use crate::covariance::SeparablePart;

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

/// One factor's growth rate, and each forward's loading on it.
struct Factor {
    kappa: f64,
    loadings: Array1<f64>,
}

impl Factor {
    fn squared_length(&self) -> f64 {
        self.loadings.dot(&self.loadings)
    }
}

impl Separable {
    /// Takes the principal components of each part as factors.
    pub(crate) fn new(forwards: usize, parts: Vec<SeparablePart>) -> Result<Self, Error> {
        let mut factors = Vec::new();
        for part in parts {
            let root = covariance_root(part.covariance.view(), Factorisation::Principal, RANK_CUT)
                .map_err(|_| Error::NotSeparable("its loadings overflow"))?;
            for column in root.columns() {
                // A factor's sign is free, and is chosen so that the forwards rise with it on average.
                let sign = 1f64.copysign(column.sum());
                factors.push(Factor {
                    kappa: part.kappa,
                    loadings: &column * sign,
                });
            }
        }
        factors.sort_by(|a, b| b.squared_length().total_cmp(&a.squared_length()));
        let loadings = Array2::from_shape_fn((forwards, factors.len()), |(forward, factor)| {
            factors[factor].loadings[forward]
        });
        Ok(Self {
            loadings,
            kappa: factors.iter().map(|factor| factor.kappa).collect(),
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
    DecayMoments::new(-2.0 * kappa, time.max(0.0)).zeroth
}
