//! Chooses the scaled variables and the coordinates of one exercise date's basis.
//!
//! A trade's regressors and the curve's variables are nearly dependent, and there are too many of them for a full
//! cubic. So the first coordinate is the best linear estimate of the gain from exercise, which runs across the exercise
//! boundary. The others are the principal components of what that estimate leaves, and run along the boundary.

use lmm_math::linalg::{Eigen, NoConvergence, NormalEquations};
use ndarray::{Array1, Array2, Axis};

use crate::training::quantile::quantile;
use crate::training::rule::{Coordinate, Scaling};

/// A variable whose spread is under this share of its level varies by rounding alone. Training keeps single precision.
const ROUNDING: f64 = 1e-6;
/// The quantiles that measure a variable's spread, each with its distance from the mean of a standard normal
/// distribution. The first serves unless the variable is constant between its quantiles, as a rare switch is.
const SPREAD_QUANTILES: [(f64, f64); 3] = [(0.16, 1.0), (0.02, 2.05), (0.0, 3.0)];
/// This ridge keeps the linear estimate from resting on tiny differences between regressors.
const ESTIMATE_RIDGE: f64 = 1e-5;
/// A principal component with less variance than this is left out. The scaled variables have a variance near one.
const LEAST_VARIANCE: f64 = 1e-7;

/// The first two moments of the scaled variables, and their covariance with the gain from exercise.
pub(super) struct Moments {
    pub means: Array1<f64>,
    pub covariance: Array2<f64>,
    pub with_gain: Array1<f64>,
}

/// A variable's median and spread on some paths, which no extreme path can move; `None` if the variable is constant.
pub(super) fn robust_scaling(variable: usize, mut sample: Vec<f64>) -> Option<Scaling> {
    let centre = quantile(&mut sample, 0.5);
    SPREAD_QUANTILES.into_iter().find_map(|(tail, deviations)| {
        let width = quantile(&mut sample, 1.0 - tail) - quantile(&mut sample, tail);
        let spread = width / (2.0 * deviations);
        (spread > ROUNDING * centre.abs()).then_some(Scaling {
            variable,
            centre,
            spread,
        })
    })
}

/// A variable's mean and standard deviation on some paths; `None` if the variable is constant.
pub(super) fn plain_scaling(variable: usize, sample: Vec<f64>) -> Option<Scaling> {
    let sample = Array1::from(sample);
    let centre = sample.mean()?;
    let spread = sample.std(0.0);
    (spread > ROUNDING * centre.abs()).then_some(Scaling {
        variable,
        centre,
        spread,
    })
}

/// Uncorrelated coordinates that span the scaled variables, the most important first.
pub(super) fn coordinates(moments: &Moments) -> Result<Vec<Coordinate>, NoConvergence> {
    let Moments {
        means,
        covariance,
        with_gain,
    } = moments;
    let mut directions = Vec::new();
    let mut unexplained = covariance.clone();

    let estimate = NormalEquations::new(covariance, ESTIMATE_RIDGE)?.solve(with_gain.clone())?;
    let estimate_variance = estimate.dot(&covariance.dot(&estimate));
    let mut loadings = Array1::zeros(means.len());
    let mut unit_estimate = Array1::zeros(means.len());
    if estimate_variance > LEAST_VARIANCE * estimate.dot(&estimate) {
        unit_estimate = estimate / estimate_variance.sqrt();
        loadings = covariance.dot(&unit_estimate);
        let column = loadings.view().insert_axis(Axis(1));
        unexplained -= &column.dot(&column.t());
        directions.push(unit_estimate.clone());
    }

    let components = Eigen::new(unexplained.view())?;
    for (&variance, component) in components.values.iter().zip(components.vectors.columns()) {
        if variance > LEAST_VARIANCE && directions.len() < means.len() {
            let apart_from_estimate = &component - &(&unit_estimate * component.dot(&loadings));
            directions.push(apart_from_estimate / variance.sqrt());
        }
    }
    let centred = |weights: Array1<f64>| Coordinate {
        offset: -weights.dot(means),
        weights: weights.to_vec(),
    };
    Ok(directions.into_iter().map(centred).collect())
}
