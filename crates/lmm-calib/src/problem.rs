//! The sum of squares that a fit makes small: the quotes' errors in basis points, and the penalties.
//!
//! The residuals come in this order:
//!
//! 1. the quotes that are fitted by their prices;
//! 2. the quotes that are fitted by their variances;
//! 3. the logarithms of the scale factors that match caplets exactly;
//! 4. the penalties on the ratios of neighbouring parameters;
//! 5. a penalty on each parameter's distance from its start.

use lmm_core::{Model, Period};
use ndarray::{Array1, Array2};

use crate::correlation::{self, SlopedCorrelation};
use crate::nodes::Node;
use crate::parameter::{self, Parameter, SmileParameters};
use crate::quotes::{Target, Weighted};
use crate::shapes::{RatioPenalty, Shape};
use crate::solver::{Linearised, Row};
use crate::strikes::StrikeRows;
use crate::variances::{Point, Resolution, Volatilities};

pub(crate) const BASIS_POINTS: f64 = 1e4;
/// What a parameter pays, in basis points, for leaving its start. It settles what the quotes leave open.
const START_COST: f64 = 0.05;
/// What a parameter of the correlation pays for leaving its start.
const CORRELATION_COST: f64 = 1.5;
/// Quotes at many strikes would otherwise strain the surface for small gains.
const SMILE_SMOOTHING: f64 = 3.0;
/// What a step of the skew's logarithm from one knot to the next costs.
const SKEW_STEP_COST: f64 = 1.0;
/// A skew that no quote reaches is held firmly, lest the fit bend it to gain a little at the money.
const UNREACHED_SKEW_COST: f64 = 30.0;
/// Even without smoothing, the parameters are drawn to their starts by this much of it.
const LEAST_SMOOTHING: f64 = 1e-6;
/// Two correlations that differ by less than this count as the same.
const SAME_CORRELATION: f64 = 1e-8;

pub(crate) enum Correlations {
    /// The correlation is exponential, and its two parameters come last.
    Fitted {
        factors: usize,
    },
    Held(Array2<f64>),
}

pub(crate) struct Problem {
    /// The periods whose forwards are still to fix.
    pub unfixed: Vec<Period>,
    /// Today's forward of each unfixed period.
    pub rates: Vec<f64>,
    pub nodes: Vec<Node>,
    pub shape: Shape,
    pub parameters: Vec<Parameter>,
    pub correlations: Correlations,
    /// The quotes that are fitted by their variances.
    pub targets: Vec<Weighted<Target>>,
    /// The caplets that scale factors match exactly, in order. Their errors are those before scaling.
    pub exact_caplets: Vec<Weighted<Target>>,
    /// The quotes that are fitted by their prices.
    pub strikes: StrikeRows,
    /// The smile's parameters, if the shifts and the variance are fitted. The shape's values are then normal
    /// volatilities.
    pub smile: Option<SmileParameters>,
    pub smoothing: f64,
}

impl Problem {
    /// The parameters' values at these free numbers.
    pub fn values(&self, free: &[f64]) -> Vec<f64> {
        parameter::values(&self.parameters, free)
    }

    /// The indices of the smile's parameters. The range is empty if the smile is not fitted.
    pub fn smile_indices(&self) -> std::ops::Range<usize> {
        self.smile.as_ref().map_or(0..0, SmileParameters::indices)
    }

    pub fn volatilities(&self, values: &[f64]) -> Volatilities {
        Volatilities::new(
            &self.shape,
            &self.unfixed,
            &self.nodes,
            &self.exact_caplets,
            values,
        )
    }

    fn correlation(&self, values: &[f64]) -> Option<SlopedCorrelation> {
        match &self.correlations {
            &Correlations::Fitted { factors } => {
                let fixings: Vec<f64> = self.unfixed.iter().map(Period::fixing).collect();
                let &[beta, range] = values.last_chunk()?;
                correlation::exponential(&fixings, beta, range, factors)
            }
            Correlations::Held(matrix) => Some(SlopedCorrelation {
                matrix: matrix.clone(),
                slopes: Vec::new(),
            }),
        }
    }

    /// Whether a model has the correlation that the search has at this point.
    pub fn has_correlation_of(&self, model: &Model, free: &[f64]) -> bool {
        let Some(of_search) = self.correlation(&self.values(free)) else {
            return false;
        };
        let Some(of_model) = model.constant_correlation() else {
            return false;
        };
        let mut entries = of_search.matrix.iter().zip(of_model);
        entries.all(|(left, right)| (left - right).abs() < SAME_CORRELATION)
    }

    /// The residuals at these free numbers, with their derivatives in the free numbers.
    pub fn evaluate(&self, free: &[f64]) -> Option<Linearised> {
        let values = self.values(free);
        let value_slopes = parameter::value_slopes(&self.parameters, free);
        let correlation = self.correlation(&values)?;
        let point = Point {
            values: &values,
            nodes: &self.nodes,
            volatilities: self.volatilities(&values),
            correlation,
        };

        let mut rows = self.strikes.at(&point, self.smile.as_ref())?;
        for target in &self.targets {
            rows.push(variance_row(&point, &target.quote, target.weight));
        }
        for caplet in &self.exact_caplets {
            rows.push(scale_row(&point, &caplet.quote, caplet.weight));
        }
        for penalty in self.ratio_penalties() {
            rows.push(ratio_row(&values, &penalty));
        }
        for (index, parameter) in self.parameters.iter().enumerate() {
            let base_cost = if index >= point.first_correlation_parameter() {
                CORRELATION_COST
            } else {
                START_COST
            };
            let cost = self.smoothing.max(LEAST_SMOOTHING) * base_cost;
            // This penalty is linear in the free number, so its slope undoes the chain rule below.
            let mut slopes = Array1::zeros(values.len());
            slopes[index] = cost / value_slopes[index].max(f64::MIN_POSITIVE);
            rows.push(Row {
                residual: cost * (free[index] - parameter.start),
                slopes,
            });
        }

        let jacobian = Array2::from_shape_fn((rows.len(), values.len()), |(row, parameter)| {
            rows[row].slopes[parameter] * value_slopes[parameter]
        });
        let residuals = rows.iter().map(|row| row.residual).collect();
        Some(Linearised {
            residuals,
            jacobian,
        })
    }

    /// The penalties on the shape's neighbouring parameters, and then on the skews at neighbouring knots.
    fn ratio_penalties(&self) -> Vec<RatioPenalty> {
        let firmness = if self.smile.is_some() {
            SMILE_SMOOTHING
        } else {
            1.0
        };
        let mut penalties = self.shape.penalties();
        for penalty in &mut penalties {
            penalty.cost = self.smoothing * (firmness * penalty.cost);
        }
        if let Some(smile) = &self.smile {
            for knot in 1..smile.knot_count() {
                let second = smile.first + knot;
                let first = second - 1;
                penalties.push(match smile.unreached_step(knot) {
                    Some(wanted) => RatioPenalty {
                        first,
                        second,
                        cost: UNREACHED_SKEW_COST,
                        wanted,
                    },
                    None => {
                        RatioPenalty::toward_equal(first, second, self.smoothing * SKEW_STEP_COST)
                    }
                });
            }
        }
        penalties
    }
}

/// The error in a quote's standard deviation, converted to basis points of normal volatility.
fn variance_row(point: &Point, target: &Target, weight: f64) -> Row {
    let (variances, variance_slopes) = point.variances(&target.exposure, Resolution::Total);
    let deviation = variances[0].sqrt();
    let scale = weight * BASIS_POINTS * target.normal_volatility / target.deviation;
    Row {
        residual: scale * (deviation - target.deviation),
        slopes: &variance_slopes.row(0) * (0.5 * scale / deviation),
    }
}

/// The error that a caplet would have without its scale factor, in basis points of normal volatility.
fn scale_row(point: &Point, caplet: &Target, weight: f64) -> Row {
    let forward = caplet.exposure.first;
    let basis_points = weight * BASIS_POINTS * caplet.normal_volatility;
    let mut slopes = Array1::zeros(point.values.len());
    for (slope, log_scale_slope) in slopes
        .iter_mut()
        .zip(point.volatilities.scale_slopes[forward])
    {
        *slope = -basis_points * log_scale_slope;
    }
    Row {
        residual: -basis_points * point.volatilities.scales[forward].ln(),
        slopes,
    }
}

fn ratio_row(values: &[f64], penalty: &RatioPenalty) -> Row {
    let &RatioPenalty {
        first,
        second,
        cost,
        wanted,
    } = penalty;
    let mut slopes = Array1::zeros(values.len());
    slopes[first] = -cost / values[first];
    slopes[second] = cost / values[second];
    let log_ratio = (values[second] / values[first]).ln();
    Row {
        residual: cost * (log_ratio - wanted),
        slopes,
    }
}
