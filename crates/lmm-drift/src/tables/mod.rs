//! The tables that make the sweep into each scheme.
//!
//! In the terminal measure, rate i drifts by minus the sum over later rates j of the integral of j's weight against the
//! covariance of i and j. A scheme estimates that weight at a few nodes, and gives each node a part of the covariance.
//! Rates are numbered from the first that moves in the step.

mod integrals;
mod joshi_stacey;
mod quadrature;

use std::ops::Range;

pub(crate) use joshi_stacey::{balland, cani, capc, ipc, ppr, truncated};
pub(crate) use quadrature::{bridge, gauss};

use lmm_math::quadrature::standard_normal;

use crate::kernels::{Node, Table};
use crate::{Between, Step};

/// The points of the Gauss-Hermite rule behind [`Between::Integrated`].
const NORMAL_POINTS: usize = 7;

/// The estimate of a rate's weight at one time, as a mean over one or more of a table's nodes.
type Mixture = Vec<Outcome>;

/// One node of a [`Mixture`].
struct Outcome {
    node: usize,
    probability: f64,
}

/// The mixture that consists of a single node.
fn single_node(node: usize) -> Mixture {
    vec![Outcome {
        node,
        probability: 1.0,
    }]
}

/// A rate's variance from the step's start to a time inside the step.
struct AccruedVariance {
    variance: f64,
    /// The variance as a share of the rate's variance over the whole step.
    share: f64,
}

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

    /// The covariance of two rates over an interval of time.
    fn covariance_over(&self, i: usize, j: usize, during: Range<f64>) -> f64 {
        let first = self.live().start;
        self.model().covariance(first + i, first + j, during)
    }

    /// Rate j's variance up to `time`.
    fn accrued_variance(&self, j: usize, time: f64) -> AccruedVariance {
        let variance = self.covariance_to(j, j, time);
        let whole = self.covariance()[[j, j]];
        AccruedVariance {
            variance,
            share: if whole > 0.0 { variance / whole } else { 0.0 },
        }
    }

    /// Adds the nodes for rate j at `time`, given its values at the step's two ends alone.
    fn add_bridged_nodes(
        &self,
        table: &mut Table,
        j: usize,
        time: f64,
        between: Between,
    ) -> Mixture {
        let AccruedVariance { variance, share } = self.accrued_variance(j, time);
        let bridge_variance = (variance * (1.0 - share)).max(0.0);
        let mut add_node = |offset_from_median: f64| {
            table.push(Node {
                loading: share,
                drift_share: share,
                constant: offset_from_median - 0.5 * variance,
                ..Node::default()
            })
        };
        match between {
            Between::Median => single_node(add_node(0.0)),
            Between::Mean => single_node(add_node(0.5 * bridge_variance)),
            Between::Integrated => standard_normal(NORMAL_POINTS)
                .into_iter()
                .map(|(normal, probability)| Outcome {
                    node: add_node(normal * bridge_variance.sqrt()),
                    probability,
                })
                .collect(),
        }
    }
}

/// Counts a mixture's weight in a rate's drift, over a stretch with this covariance.
fn add_mixture(table: &mut Table, rate: usize, mixture: &Mixture, covariance: f64) {
    for outcome in mixture {
        table.add(rate, outcome.node, outcome.probability * covariance);
    }
}
