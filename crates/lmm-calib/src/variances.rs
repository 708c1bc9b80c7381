//! The variance of a weighted sum of forwards at one point of a search, with its derivatives.
//!
//! ```text
//! variance = Σ over nodes of xᵀ ρ x,   xᵢ = √(node's weight) × exposureᵢ × scaleᵢ × σᵢ(node's time)
//! ```
//!
//! Forwards are numbered from the first that is unfixed today.

use lmm_core::Period;
use ndarray::{Array1, Array2, Axis, s};

use crate::correlation::SlopedCorrelation;
use crate::nodes::Node;
use crate::quotes::{Target, Weighted};
use crate::shapes::{Shape, SlopedVolatility};

/// A leading weight that is smaller than this counts as no exposure.
const NEGLIGIBLE_WEIGHT: f64 = 1e-12;

/// A rate to first order in the unfixed forwards.
#[derive(Clone, Debug)]
pub(crate) struct Exposure {
    /// The first forward that the rate depends on, counted among the unfixed forwards.
    pub first: usize,
    /// The multiple of each forward's volatility that the rate has, from the first on.
    pub weights: Vec<f64>,
    /// The time up to which the forwards move the rate.
    pub until: f64,
}

impl Exposure {
    /// `first` counts all of the model's periods, of which `fixed_count` have already fixed.
    pub fn new(first: usize, fixed_count: usize, weights: Vec<f64>, until: f64) -> Self {
        // Under compounding, the period that ends at the expiry is no part of a swap.
        let leading_zeros = weights
            .iter()
            .take_while(|weight| weight.abs() < NEGLIGIBLE_WEIGHT)
            .count();
        let skipped = leading_zeros.max(fixed_count.saturating_sub(first));
        Self {
            first: first + skipped - fixed_count,
            weights: weights[skipped.min(weights.len())..].to_vec(),
            until,
        }
    }
}

/// The volatilities of the unfixed forwards at one point of a search.
pub(crate) struct Volatilities {
    /// Each forward's volatility before scaling, as `[node, forward]`.
    table: Array2<SlopedVolatility>,
    /// Each forward's scale factor.
    pub scales: Vec<f64>,
    /// The derivatives of each scale's logarithm in the four parameters of the abcd shape.
    pub scale_slopes: Vec<[f64; 4]>,
    /// Each forward's total variance before scaling.
    pub variances: Vec<f64>,
}

impl Volatilities {
    /// The volatilities at these values of the parameters. Scale factors match the `exact_caplets`, which are in order.
    pub fn new(
        shape: &Shape,
        unfixed: &[Period],
        nodes: &[Node],
        exact_caplets: &[Weighted<Target>],
        values: &[f64],
    ) -> Self {
        let count = unfixed.len();
        let mut table = Array2::from_elem((nodes.len(), count), SlopedVolatility::default());
        let mut variances = vec![0.0; count];
        let mut half_variance_slopes = vec![[0.0; 4]; count];
        for (node, mut row) in nodes.iter().zip(table.rows_mut()) {
            for forward in node.first_alive..count {
                let SlopedVolatility { value, slopes } =
                    shape.at(values, node, forward, unfixed[forward].fixing());
                let fade = if forward == node.first_alive {
                    node.fade
                } else {
                    1.0
                };
                row[forward] = SlopedVolatility {
                    value: fade * value,
                    slopes: slopes.map(|(parameter, slope)| (parameter, fade * slope)),
                };
                variances[forward] += node.weight * (fade * value).powi(2);
                for (sum, (_, slope)) in half_variance_slopes[forward].iter_mut().zip(slopes) {
                    *sum += node.weight * fade * fade * value * slope;
                }
            }
        }

        let mut scales = vec![1.0; count];
        let mut scale_slopes = vec![[0.0; 4]; count];
        for forward in 0..count {
            if let Some(caplet) = scaling_caplet(exact_caplets, forward) {
                let quoted = caplet.exposure.first;
                scales[forward] = caplet.deviation / variances[quoted].sqrt();
                scale_slopes[forward] =
                    half_variance_slopes[quoted].map(|slope| -slope / variances[quoted]);
            }
        }
        Self {
            table,
            scales,
            scale_slopes,
            variances,
        }
    }
}

/// The caplet that sets a forward's scale. A forward without a caplet takes the last one before it, or else the first.
fn scaling_caplet(caplets: &[Weighted<Target>], forward: usize) -> Option<&Target> {
    let up_to_forward = caplets.partition_point(|caplet| caplet.quote.exposure.first <= forward);
    let caplet = caplets.get(up_to_forward.saturating_sub(1))?;
    Some(&caplet.quote)
}

/// Whether a variance is wanted in all, or node by node.
#[derive(Clone, Copy)]
pub(crate) enum Resolution {
    Total,
    ByNode,
}

/// The model at one point of a search.
pub(crate) struct Point<'a> {
    /// The value of each parameter.
    pub values: &'a [f64],
    pub nodes: &'a [Node],
    pub volatilities: Volatilities,
    pub correlation: SlopedCorrelation,
}

impl Point<'_> {
    /// The index at which any parameters of the correlation start. They come last.
    pub fn first_correlation_parameter(&self) -> usize {
        self.values.len() - self.correlation.slopes.len()
    }

    /// A rate's variance, and its derivatives in the parameters' values as `[row, parameter]`. There is one row in all,
    /// or one for each node before the rate's expiry.
    pub fn variances(
        &self,
        exposure: &Exposure,
        resolution: Resolution,
    ) -> (Array1<f64>, Array2<f64>) {
        let node_count = self
            .nodes
            .partition_point(|node| node.time < exposure.until);
        let forwards = exposure.first..exposure.first + exposure.weights.len();
        let table = self
            .volatilities
            .table
            .slice(s![..node_count, forwards.clone()]);
        let block = s![forwards.clone(), forwards.clone()];
        let scales = &self.volatilities.scales[forwards.clone()];
        let scale_slopes = &self.volatilities.scale_slopes[forwards];
        let weights: Vec<f64> = exposure
            .weights
            .iter()
            .zip(scales)
            .map(|(weight, scale)| weight * scale)
            .collect();
        let root_years: Vec<f64> = self.nodes[..node_count]
            .iter()
            .map(|node| node.weight.sqrt())
            .collect();

        // These are x and ρ x of the module's formula, as `[node, forward]`.
        let deviations = Array2::from_shape_fn(table.dim(), |(node, forward)| {
            root_years[node] * weights[forward] * table[[node, forward]].value
        });
        let correlated = deviations.dot(&self.correlation.matrix.slice(block));

        let row_count = match resolution {
            Resolution::Total => 1,
            Resolution::ByNode => node_count,
        };
        let row_of = |node: usize| match resolution {
            Resolution::Total => 0,
            Resolution::ByNode => node,
        };
        let mut variances = Array1::zeros(row_count);
        let mut slopes = Array2::zeros((row_count, self.values.len()));
        let by_node = correlated.rows().into_iter().zip(deviations.rows());
        for (node, (correlated, deviations)) in by_node.enumerate() {
            let mut slopes = slopes.row_mut(row_of(node));
            for (forward, (correlated, deviation)) in correlated.iter().zip(deviations).enumerate()
            {
                let in_volatility = 2.0 * correlated * root_years[node] * weights[forward];
                for &(parameter, slope) in &table[[node, forward]].slopes {
                    slopes[parameter] += in_volatility * slope;
                }
                if scale_slopes[forward] != [0.0; 4] {
                    let in_log_scale = 2.0 * correlated * deviation;
                    for (sum, slope) in slopes.iter_mut().zip(scale_slopes[forward]) {
                        *sum += in_log_scale * slope;
                    }
                }
            }
            variances[row_of(node)] += correlated.dot(&deviations);
        }

        for (parameter, matrix_slope) in
            (self.first_correlation_parameter()..).zip(&self.correlation.slopes)
        {
            let by_node =
                (deviations.dot(&matrix_slope.slice(block)) * &deviations).sum_axis(Axis(1));
            for (node, slope) in by_node.iter().enumerate() {
                slopes[[row_of(node), parameter]] += slope;
            }
        }
        (variances, slopes)
    }
}
