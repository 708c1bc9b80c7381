//! The sum of squares that a fit makes small: the quotes' errors in basis points, and the penalties.

use lmm_core::{Model, Period};
use ndarray::{Array1, Array2, Axis, s};

use crate::correlation;
use crate::nodes::Node;
use crate::parameter::Parameter;
use crate::quotes::Target;
use crate::shapes::{Shape, Sloped};
use crate::solver::Linearised;

const BASIS_POINTS: f64 = 1e4;
/// What a parameter pays, in basis points, for leaving its start. It settles what the quotes leave open.
const START_COST: f64 = 0.05;
const CORRELATION_COST: f64 = 1.5;

pub(crate) enum Correlations {
    /// Its two parameters come after the volatility's.
    Fitted {
        factors: usize,
    },
    Held(Array2<f64>),
}

pub(crate) struct Problem {
    pub unfixed: Vec<Period>,
    pub nodes: Vec<Node>,
    pub shape: Shape,
    pub parameters: Vec<Parameter>,
    pub correlations: Correlations,
    /// Each with its weight.
    pub targets: Vec<(Target, f64)>,
    /// The caplets that scale factors match exactly, in order. Their errors are those before scaling.
    pub exact: Vec<(Target, f64)>,
    pub smoothing: f64,
}

/// Each forward's volatility at each node, as `[node, forward]`.
pub(crate) struct Volatilities {
    table: Array2<Sloped>,
    pub scales: Vec<f64>,
    /// The derivatives of each scale's logarithm.
    scale_slopes: Vec<[f64; 4]>,
    /// Before scaling.
    pub variances: Vec<f64>,
}

impl Problem {
    pub fn values(&self, free: &[f64]) -> (Vec<f64>, Vec<f64>) {
        self.parameters.iter().zip(free).map(|(parameter, &free)| parameter.at(free)).unzip()
    }

    pub fn volatilities(&self, values: &[f64]) -> Volatilities {
        let count = self.unfixed.len();
        let mut table = Array2::from_elem((self.nodes.len(), count), (0.0, [(0, 0.0); 4]));
        let (mut variances, mut slopes) = (vec![0.0; count], vec![[0.0; 4]; count]);
        for (node, mut row) in self.nodes.iter().zip(table.rows_mut()) {
            for forward in node.first..count {
                let ((value, parts), fade) = (
                    self.shape.at(values, node, forward, self.unfixed[forward].fixing()),
                    if forward == node.first { node.fade } else { 1.0 },
                );
                row[forward] =
                    (fade * value, parts.map(|(parameter, slope)| (parameter, fade * slope)));
                variances[forward] += node.weight * (fade * value).powi(2);
                slopes[forward]
                    .iter_mut()
                    .zip(parts)
                    .for_each(|(sum, part)| *sum += node.weight * fade * fade * value * part.1);
            }
        }
        // A forward without a caplet takes the scale of the last one before it, or else of the first.
        let scale = |forward: usize| {
            let nearest = self.exact.get(
                self.exact.partition_point(|caplet| caplet.0.first <= forward).saturating_sub(1),
            );
            nearest.map_or((1.0, [0.0; 4]), |(caplet, _)| {
                (
                    caplet.deviation / variances[caplet.first].sqrt(),
                    slopes[caplet.first].map(|slope| -slope / variances[caplet.first]),
                )
            })
        };
        let (scales, scale_slopes) = (0..count).map(scale).unzip();
        Volatilities { table, scales, scale_slopes, variances }
    }

    /// The matrix, and its derivatives in any fitted parameters.
    fn correlation(&self, values: &[f64]) -> Option<(Array2<f64>, Vec<Array2<f64>>)> {
        match &self.correlations {
            &Correlations::Fitted { factors } => {
                let fixings: Vec<f64> = self.unfixed.iter().map(Period::fixing).collect();
                correlation::exponential(&fixings, *values.last_chunk()?, factors)
            }
            Correlations::Held(matrix) => Some((matrix.clone(), Vec::new())),
        }
    }

    /// Whether a model has the correlation that the search has at this point.
    pub fn has_correlation_of(&self, model: &Model, free: &[f64]) -> bool {
        let both = self.correlation(&self.values(free).0).zip(model.constant_correlation());
        both.is_some_and(|((own, _), theirs)| {
            own.iter().zip(theirs).all(|(own, theirs)| (own - theirs).abs() < 1e-8)
        })
    }

    pub fn evaluate(&self, free: &[f64]) -> Option<Linearised> {
        let (values, chain) = self.values(free);
        let (volatilities, count) = (self.volatilities(&values), values.len());
        let (correlation, correlation_slopes) = self.correlation(&values)?;
        let mut rows: Vec<(f64, Array1<f64>)> = Vec::new();
        for (target, weight) in &self.targets {
            let (variance, slopes) =
                self.variance(target, &volatilities, &correlation, &correlation_slopes);
            let unit = weight * BASIS_POINTS * target.normal / target.deviation;
            rows.push((
                unit * (variance.sqrt() - target.deviation),
                slopes * (0.5 * unit / variance.sqrt()),
            ));
        }
        for (caplet, weight) in &self.exact {
            let (unit, slopes) =
                (weight * BASIS_POINTS * caplet.normal, volatilities.scale_slopes[caplet.first]);
            rows.push((
                -unit * volatilities.scales[caplet.first].ln(),
                (0..count)
                    .map(|place| slopes.get(place).map_or(0.0, |slope| -unit * slope))
                    .collect(),
            ));
        }
        for (first, second, cost) in self.shape.neighbours() {
            let (cost, mut slopes) = (self.smoothing * cost, Array1::zeros(count));
            (slopes[first], slopes[second]) = (-cost / values[first], cost / values[second]);
            rows.push((cost * (values[second] / values[first]).ln(), slopes));
        }
        for (place, parameter) in self.parameters.iter().enumerate() {
            let cost = self.smoothing.max(1e-6)
                * if place + correlation_slopes.len() >= count {
                    CORRELATION_COST
                } else {
                    START_COST
                };
            let mut slopes = Array1::zeros(count);
            slopes[place] = cost / chain[place].max(f64::MIN_POSITIVE);
            rows.push((cost * (free[place] - parameter.start), slopes));
        }
        let jacobian = Array2::from_shape_fn((rows.len(), count), |(row, place)| {
            rows[row].1[place] * chain[place]
        });
        Some((rows.into_iter().map(|row| row.0).collect(), jacobian))
    }

    /// A quote's variance in the model, and its derivatives in the parameters' values.
    fn variance(
        &self,
        target: &Target,
        volatilities: &Volatilities,
        correlation: &Array2<f64>,
        correlation_slopes: &[Array2<f64>],
    ) -> (f64, Array1<f64>) {
        let (nodes, forwards) = (
            &self.nodes[..self.nodes.partition_point(|node| node.time < target.until)],
            target.first..target.first + target.exposures.len(),
        );
        let (table, block) = (
            volatilities.table.slice(s![..nodes.len(), forwards.clone()]),
            s![forwards.clone(), forwards.clone()],
        );
        let exposures: Vec<f64> = target
            .exposures
            .iter()
            .zip(&volatilities.scales[forwards.clone()])
            .map(|(exposure, scale)| exposure * scale)
            .collect();
        let roots: Vec<f64> = nodes.iter().map(|node| node.weight.sqrt()).collect();
        let moves = Array2::from_shape_fn(table.dim(), |(node, place)| {
            roots[node] * exposures[place] * table[[node, place]].0
        });
        let pulls = moves.dot(&correlation.slice(block));
        let mut slopes = Array1::zeros(self.parameters.len());
        for ((node, place), pull) in pulls.indexed_iter() {
            let factor = 2.0 * pull * roots[node] * exposures[place];
            table[[node, place]]
                .1
                .iter()
                .for_each(|&(parameter, slope)| slopes[parameter] += factor * slope);
        }
        let shares = (&moves * &pulls).sum_axis(Axis(0));
        for (share, scale_slopes) in shares.iter().zip(&volatilities.scale_slopes[forwards]) {
            slopes
                .iter_mut()
                .zip(scale_slopes)
                .for_each(|(slope, scale_slope)| *slope += 2.0 * share * scale_slope);
        }
        if !correlation_slopes.is_empty() {
            let products = moves.t().dot(&moves);
            for (slope, matrix) in slopes.iter_mut().rev().zip(correlation_slopes.iter().rev()) {
                *slope = (&products * &matrix.slice(block)).sum();
            }
        }
        (shares.sum(), slopes)
    }
}
