//! The schemes that integrate the drift by Gauss quadrature.

use lmm_math::linalg::left_inverse;
use ndarray::Array1;

use super::add_mixture;
use super::integrals::Interpolation;
use crate::kernels::{Node, Sweep, Table};
use crate::{Between, Error, Step};

/// Pietersz, Pelsser and van Regenmortel: each rate follows a Brownian bridge between its two ends.
pub(crate) fn bridge(step: &Step, points: usize, between: Between) -> Sweep {
    let interpolation = Interpolation::new(step, points);
    Sweep::new(step, |j, rates| {
        let (mut table, times) = (Table::new(rates.len()), interpolation.times(step, &rates));
        let places: Vec<_> = times
            .iter()
            .map(|&time| step.bridged(&mut table, j, time, between))
            .collect();
        interpolation.integrate(step, j, rates, &times, |rate, node, integral| {
            add_mixture(&mut table, rate, &places[node], integral)
        });
        table
    })
}

/// Each node is conditioned on all of the step's increments, and its weight corrected for concavity.
pub(crate) fn gauss(step: &Step, points: usize) -> Result<Sweep, Error> {
    let (interpolation, to_normals) =
        (Interpolation::new(step, points), left_inverse(step.root())?);
    Ok(Sweep::new(step, |j, rates| {
        let (mut table, times) = (Table::new(rates.len()), interpolation.times(step, &rates));
        for &time in &times {
            let covariances =
                Array1::from_shape_fn(step.live().len(), |i| step.covariance_to(i, j, time));
            let (loadings, (variance, share)) =
                (to_normals.dot(&covariances), step.variance_share(j, time));
            let residual = (variance - loadings.dot(&loadings)).max(0.0);
            table.push(Node {
                share,
                constant: 0.5 * (residual - variance),
                concavity: residual,
                ..Node::default()
            });
            table.regressions.push(loadings.to_vec());
        }
        interpolation.integrate(step, j, rates, &times, |rate, node, integral| {
            table.add(rate, 1 + node, integral)
        });
        table
    }))
}
