//! The sum of squares that a fit makes small: the quotes' errors in basis points, and the penalties.

use lmm_core::{Model, Period};
use ndarray::{Array1, Array2};

use crate::correlation;
use crate::nodes::Node;
use crate::parameter::{Parameter, SmileParameters};
use crate::quotes::Target;
use crate::shapes::Shape;
use crate::solver::Linearised;
use crate::strikes::StrikeRows;
use crate::variances::{Point, Volatilities};

const BASIS_POINTS: f64 = 1e4;
/// What a parameter pays, in basis points, for leaving its start. It settles what the quotes leave open.
const START_COST: f64 = 0.05;
const CORRELATION_COST: f64 = 1.5;
/// Quotes at many strikes would otherwise strain the surface for small gains.
const SMILE_SMOOTHING: f64 = 3.0;
/// What a step of the skew's logarithm from one knot to the next costs.
const SKEW_STEP_COST: f64 = 1.0;
/// A skew that no quote reaches is held firmly, lest the fit bend it to gain a little at the money.
const UNREACHED_SKEW_COST: f64 = 30.0;

pub(crate) enum Correlations {
    /// Its two parameters come last.
    Fitted {
        factors: usize,
    },
    Held(Array2<f64>),
}

pub(crate) struct Problem {
    pub unfixed: Vec<Period>,
    /// Today's forwards of those periods.
    pub rates: Vec<f64>,
    pub nodes: Vec<Node>,
    pub shape: Shape,
    pub parameters: Vec<Parameter>,
    pub correlations: Correlations,
    /// Each with its weight.
    pub targets: Vec<(Target, f64)>,
    /// The caplets that scale factors match exactly, in order. Their errors are those before scaling.
    pub exact: Vec<(Target, f64)>,
    /// Quotes at any strike. Their errors come first.
    pub strikes: StrikeRows,
    /// If the shifts and the variance are fitted. The shape's values are then normal volatilities.
    pub smile: Option<SmileParameters>,
    pub smoothing: f64,
}

impl Problem {
    pub fn values(&self, free: &[f64]) -> (Vec<f64>, Vec<f64>) {
        self.parameters
            .iter()
            .zip(free)
            .map(|(parameter, &free)| parameter.at(free))
            .unzip()
    }

    pub fn volatilities(&self, values: &[f64]) -> Volatilities {
        let exact: Vec<(usize, f64)> = self
            .exact
            .iter()
            .map(|(caplet, _)| (caplet.exposure.first, caplet.deviation))
            .collect();
        Volatilities::new(&self.shape, (&self.unfixed, &self.nodes), &exact, values)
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
        let both = self
            .correlation(&self.values(free).0)
            .zip(model.constant_correlation());
        both.is_some_and(|((own, _), theirs)| {
            own.iter()
                .zip(theirs)
                .all(|(own, theirs)| (own - theirs).abs() < 1e-8)
        })
    }

    pub fn evaluate(&self, free: &[f64]) -> Option<Linearised> {
        let (values, chain) = self.values(free);
        let ((correlation, correlation_slopes), count) = (self.correlation(&values)?, values.len());
        let point = Point {
            values: &values,
            nodes: &self.nodes,
            volatilities: self.volatilities(&values),
            correlation,
            correlation_slopes,
        };
        let mut rows = self.strikes.at(&point, self.smile.as_ref())?;
        for (target, weight) in &self.targets {
            let (variances, slopes) = point.variances(&target.exposure, false);
            let (variance, slopes) = (variances[0], &slopes.row(0));
            let unit = weight * BASIS_POINTS * target.normal / target.deviation;
            rows.push((
                unit * (variance.sqrt() - target.deviation),
                slopes * (0.5 * unit / variance.sqrt()),
            ));
        }
        for (caplet, weight) in &self.exact {
            let (unit, slopes) = (
                weight * BASIS_POINTS * caplet.normal,
                point.volatilities.scale_slopes[caplet.exposure.first],
            );
            rows.push((
                -unit * point.volatilities.scales[caplet.exposure.first].ln(),
                (0..count)
                    .map(|place| slopes.get(place).map_or(0.0, |slope| -unit * slope))
                    .collect(),
            ));
        }
        let firmness = if self.smile.is_some() {
            SMILE_SMOOTHING
        } else {
            1.0
        };
        let mut add_step = |first: usize, second: usize, cost: f64, wanted: f64| {
            let mut slopes = Array1::zeros(count);
            slopes[first] = -cost / values[first];
            slopes[second] = cost / values[second];
            rows.push((
                cost * ((values[second] / values[first]).ln() - wanted),
                slopes,
            ));
        };
        for (first, second, cost) in self.shape.neighbours() {
            add_step(first, second, self.smoothing * (firmness * cost), 0.0);
        }
        if let Some(smile) = &self.smile {
            for knot in 1..smile.knots() {
                let place = smile.first + knot;
                match smile.unreached_step(knot) {
                    Some(step) => add_step(place - 1, place, UNREACHED_SKEW_COST, step),
                    None => add_step(place - 1, place, self.smoothing * SKEW_STEP_COST, 0.0),
                }
            }
        }
        for (place, parameter) in self.parameters.iter().enumerate() {
            let cost = self.smoothing.max(1e-6)
                * if place + point.correlation_slopes.len() >= count {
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
}
