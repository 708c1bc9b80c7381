//! The variance of a weighted sum of forwards at one point of a search, with its derivatives.

use lmm_core::Period;
use ndarray::{Array1, Array2, Axis, s};

use crate::nodes::Node;
use crate::shapes::{Shape, Sloped};

/// A rate to first order in the unfixed forwards.
#[derive(Clone, Debug)]
pub(crate) struct Exposure {
    /// The first of those that it depends on, and the multiple of each one's volatility that it has.
    pub first: usize,
    pub weights: Vec<f64>,
    /// The time up to which they move it.
    pub until: f64,
}

impl Exposure {
    /// `first` is in the model's numbering, where so many periods are `fixed`.
    pub fn new(first: usize, fixed: usize, weights: Vec<f64>, until: f64) -> Self {
        // Under compounding, the period that ends at the expiry is no part of a swap.
        let skipped = weights
            .iter()
            .take_while(|weight| weight.abs() < 1e-12)
            .count()
            .max(fixed.saturating_sub(first));
        Self {
            first: first + skipped - fixed,
            weights: weights[skipped.min(weights.len())..].to_vec(),
            until,
        }
    }
}

/// Each forward's volatility at each node, as `[node, forward]`.
pub(crate) struct Volatilities {
    table: Array2<Sloped>,
    pub scales: Vec<f64>,
    /// The derivatives of each scale's logarithm.
    pub scale_slopes: Vec<[f64; 4]>,
    /// Before scaling.
    pub variances: Vec<f64>,
}

impl Volatilities {
    /// `exact` has the forwards that scale factors give a certain root of their variance, in order.
    pub fn new(
        shape: &Shape,
        (unfixed, nodes): (&[Period], &[Node]),
        exact: &[(usize, f64)],
        values: &[f64],
    ) -> Self {
        let count = unfixed.len();
        let mut table = Array2::from_elem((nodes.len(), count), (0.0, [(0, 0.0); 4]));
        let (mut variances, mut slopes) = (vec![0.0; count], vec![[0.0; 4]; count]);
        for (node, mut row) in nodes.iter().zip(table.rows_mut()) {
            for forward in node.first..count {
                let (value, parts) = shape.at(values, node, forward, unfixed[forward].fixing());
                let fade = if forward == node.first {
                    node.fade
                } else {
                    1.0
                };
                row[forward] = (
                    fade * value,
                    parts.map(|(parameter, slope)| (parameter, fade * slope)),
                );
                variances[forward] += node.weight * (fade * value).powi(2);
                slopes[forward]
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(sum, part)| *sum += node.weight * fade * fade * value * part.1);
            }
        }
        // A forward without a caplet takes the scale of the last one before it, or else of the first.
        let scale = |forward: usize| {
            let nearest = exact.get(
                exact
                    .partition_point(|caplet| caplet.0 <= forward)
                    .saturating_sub(1),
            );
            nearest.map_or((1.0, [0.0; 4]), |&(own, deviation)| {
                (
                    deviation / variances[own].sqrt(),
                    slopes[own].map(|slope| -slope / variances[own]),
                )
            })
        };
        let (scales, scale_slopes) = (0..count).map(scale).unzip();
        Self {
            table,
            scales,
            scale_slopes,
            variances,
        }
    }
}

/// The model at one point of a search.
pub(crate) struct Point<'a> {
    pub values: &'a [f64],
    pub nodes: &'a [Node],
    pub volatilities: Volatilities,
    pub correlation: Array2<f64>,
    /// Its derivatives in any fitted parameters, which come last.
    pub correlation_slopes: Vec<Array2<f64>>,
}

impl Point<'_> {
    /// A rate's variance, and its derivatives in the parameters' values. There is one row in all, or one for each node.
    pub fn variances(&self, exposure: &Exposure, is_by_node: bool) -> (Array1<f64>, Array2<f64>) {
        let nodes = &self.nodes[..self
            .nodes
            .partition_point(|node| node.time < exposure.until)];
        let forwards = exposure.first..exposure.first + exposure.weights.len();
        let (table, block) = (
            self.volatilities
                .table
                .slice(s![..nodes.len(), forwards.clone()]),
            s![forwards.clone(), forwards.clone()],
        );
        let weights: Vec<f64> = exposure
            .weights
            .iter()
            .zip(&self.volatilities.scales[forwards.clone()])
            .map(|(weight, scale)| weight * scale)
            .collect();
        let roots: Vec<f64> = nodes.iter().map(|node| node.weight.sqrt()).collect();
        let moves = Array2::from_shape_fn(table.dim(), |(node, own)| {
            roots[node] * weights[own] * table[[node, own]].0
        });
        let pulls = moves.dot(&self.correlation.slice(block));
        let (count, row) = (
            self.values.len(),
            |node: usize| if is_by_node { node } else { 0 },
        );
        let rows = if is_by_node { nodes.len() } else { 1 };
        let (mut variances, mut slopes) = (Array1::zeros(rows), Array2::zeros((rows, count)));
        let scale_slopes = &self.volatilities.scale_slopes[forwards];
        for (node, (pulls, moves)) in pulls.rows().into_iter().zip(moves.rows()).enumerate() {
            let mut slopes = slopes.row_mut(row(node));
            for (own, (pull, moved)) in pulls.iter().zip(moves).enumerate() {
                let factor = 2.0 * pull * roots[node] * weights[own];
                table[[node, own]]
                    .1
                    .iter()
                    .for_each(|&(parameter, slope)| slopes[parameter] += factor * slope);
                if scale_slopes[own] != [0.0; 4] {
                    slopes
                        .iter_mut()
                        .zip(scale_slopes[own])
                        .for_each(|(sum, slope)| *sum += 2.0 * pull * moved * slope);
                }
            }
            variances[row(node)] += pulls.dot(&moves);
        }
        for (parameter, matrix) in
            (count - self.correlation_slopes.len()..).zip(&self.correlation_slopes)
        {
            let by_node = (moves.dot(&matrix.slice(block)) * &moves).sum_axis(Axis(1));
            by_node
                .iter()
                .enumerate()
                .for_each(|(node, slope)| slopes[[row(node), parameter]] += slope);
        }
        (variances, slopes)
    }
}
