//! The schemes that integrate the drift by Gauss quadrature.
//!
//! Each estimates a rate's weight at Gauss-Legendre times inside the step, and integrates the polynomial through those
//! estimates. They differ in what the estimates are conditioned on.

use lmm_math::linalg::left_inverse;
use ndarray::Array1;

use super::integrals::Interpolation;
use super::{AccruedVariance, Mixture, add_mixture};
use crate::kernels::{Node, Sweep, Table};
use crate::{Between, Error, Step};

/// Pietersz, Pelsser and van Regenmortel: each rate follows a Brownian bridge between its two ends.
pub(crate) fn bridge(step: &Step, points: usize, between: Between) -> Sweep {
    let interpolation = Interpolation::new(step, points);
    Sweep::new(step, |j, rates| {
        let mut table = Table::new(rates.len());
        let times = interpolation.times(step, &rates);
        let estimates: Vec<Mixture> = times
            .iter()
            .map(|&time| step.add_bridged_nodes(&mut table, j, time, between))
            .collect();
        interpolation.integrate(step, j, rates, &times, |rate, point, integral| {
            add_mixture(&mut table, rate, &estimates[point], integral)
        });
        table
    })
}

/// Each node is conditioned on all of the step's increments, and its weight corrected for concavity.
pub(crate) fn gauss(step: &Step, points: usize) -> Result<Sweep, Error> {
    let interpolation = Interpolation::new(step, points);
    let to_normals = left_inverse(step.root())?;
    Ok(Sweep::new(step, |j, rates| {
        let mut table = Table::new(rates.len());
        let times = interpolation.times(step, &rates);
        for &time in &times {
            let covariances =
                Array1::from_shape_fn(step.live().len(), |i| step.covariance_to(i, j, time));
            let loadings = to_normals.dot(&covariances);
            let AccruedVariance { variance, share } = step.accrued_variance(j, time);
            let conditional_variance = (variance - loadings.dot(&loadings)).max(0.0);
            table.push(Node {
                drift_share: share,
                constant: 0.5 * (conditional_variance - variance),
                concavity: conditional_variance,
                ..Node::default()
            });
            table.regressions.push(loadings.to_vec());
        }
        // The table's nodes count from one, since node 0 is the step's start.
        interpolation.integrate(step, j, rates, &times, |rate, point, integral| {
            table.add(rate, 1 + point, integral)
        });
        table
    }))
}
