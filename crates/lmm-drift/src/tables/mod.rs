//! The tables that make the sweep into each scheme.

mod integrals;
mod joshi_stacey;
mod quadrature;

use std::ops::Range;

pub(crate) use joshi_stacey::{balland, cani, capc, ipc, ppr, truncated};
pub(crate) use quadrature::{bridge, gauss};

use crate::kernels::{Node, Table};
use crate::{Between, Step};

/// The points of the Gauss-Hermite rule behind [`Between::Integrated`].
const NORMAL_POINTS: usize = 7;

/// A place where a rate's weight is wanted: one or more nodes, each with its probability.
type Mixture = Vec<(usize, f64)>;

impl Step<'_> {
    /// When a rate stops moving within the step.
    fn setting_time(&self, rate: usize) -> f64 {
        self.forwards()[rate]
            .period()
            .fixing()
            .min(self.during().end)
    }

    /// The covariance of two rates from the step's start to `time`.
    fn covariance_to(&self, i: usize, j: usize, time: f64) -> f64 {
        self.covariance_over(i, j, self.during().start..time)
    }

    fn covariance_over(&self, i: usize, j: usize, during: Range<f64>) -> f64 {
        self.model()
            .covariance(self.live().start + i, self.live().start + j, during)
    }

    /// Rate j's variance up to `time`, and that as a share of its variance over the step.
    fn variance_share(&self, j: usize, time: f64) -> (f64, f64) {
        let (variance, whole) = (self.covariance_to(j, j, time), self.covariance()[[j, j]]);
        (variance, if whole > 0.0 { variance / whole } else { 0.0 })
    }

    /// Adds the nodes for rate j at `time`, given its values at the step's two ends alone.
    fn bridged(&self, table: &mut Table, j: usize, time: f64, between: Between) -> Mixture {
        let (variance, share) = self.variance_share(j, time);
        let residual = (variance * (1.0 - share)).max(0.0);
        let mut at = |offset: f64| {
            table.push(Node {
                own: share,
                share,
                constant: offset - 0.5 * variance,
                ..Node::default()
            })
        };
        match between {
            Between::Median => vec![(at(0.0), 1.0)],
            Between::Mean => vec![(at(0.5 * residual), 1.0)],
            Between::Integrated => {
                let rule = lmm_math::quadrature::standard_normal(NORMAL_POINTS);
                rule.into_iter()
                    .map(|(z, probability)| (at(z * residual.sqrt()), probability))
                    .collect()
            }
        }
    }
}

fn add_mixture(table: &mut Table, rate: usize, mixture: &Mixture, covariance: f64) {
    for &(node, probability) in mixture {
        table.add(rate, node, probability * covariance);
    }
}
