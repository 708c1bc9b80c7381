//! The forms of volatility that can be fitted: their parameters, slopes and penalties.
//!
//! With τ the time that is left to a forward's fixing, its volatility is one of
//!
//! ```text
//! abcd        (a + b τ) exp(−c τ) + d
//! piecewise   interpolated between knots in time and in τ, and constant between two fixings
//! separable   level(bucket) exp(−kappa τ)
//! ```
//!
//! The parameters of a piecewise surface are its values, row by row, with a row for each knot in time.

use lmm_core::{Abcd, Surface};
use ndarray::Array2;

use crate::nodes::Node;
use crate::parameter::{Parameter, needed_knots};
use crate::{Error, FittedVolatility, Form};

/// The knots, in years, of a form that gives none.
const DEFAULT_KNOTS: [f64; 9] = [0.0, 1.0, 2.0, 4.0, 7.0, 10.0, 15.0, 20.0, 30.0];
/// A volatility may lie this many times above or below the quotes' mean level.
const REACH: f64 = 30.0;
/// A step of 10% between two neighbouring knots costs as much as a quote that misses by a tenth of this, in bp.
const STEP_COST: f64 = 1.5;

const MAX_KNOTS: usize = 1000;
/// Holidays can put a fixing a few days before its nominal time. These years, about a week, keep it in its bucket.
const HOLIDAY_SLACK: f64 = 0.02;

/// A volatility, and its derivatives in up to four parameters.
#[derive(Clone, Copy, Default)]
pub(crate) struct SlopedVolatility {
    pub value: f64,
    /// Pairs of a parameter's index and the derivative in that parameter. An unused pair has a derivative of zero.
    pub slopes: [(usize, f64); 4],
}

/// A penalty of `cost` × (ln(second / first) − `wanted`) on the values of two parameters.
pub(crate) struct RatioPenalty {
    pub first: usize,
    pub second: usize,
    pub cost: f64,
    pub wanted: f64,
}

impl RatioPenalty {
    /// The penalty that draws two parameters toward the same value.
    pub fn toward_equal(first: usize, second: usize, cost: f64) -> Self {
        Self {
            first,
            second,
            cost,
            wanted: 0.0,
        }
    }
}

/// A form of volatility, laid on a model's forwards.
pub(crate) enum Shape {
    /// The parameters are a + d, b, c and d.
    Abcd,
    /// Only the surface's knots matter. Its values are the parameters.
    Piecewise(Surface),
    /// The parameters are the volatilities at fixing of the buckets. `buckets` gives each forward's bucket.
    Separable { kappa: f64, buckets: Vec<usize> },
}

impl Shape {
    pub fn new(form: &Form, fixings: &[f64], last_expiry: f64) -> Result<Self, Error> {
        let last_fixing = fixings[fixings.len() - 1];
        match form {
            Form::Abcd => Ok(Self::Abcd),
            Form::Piecewise { times, to_fixing } => {
                let times = knots_or_default(times, last_expiry);
                let to_fixing = knots_or_default(to_fixing, last_fixing);
                if times.len() * to_fixing.len() > MAX_KNOTS {
                    return Err(Error::Setting(
                        "a fitted surface may have 1,000 knots at most",
                    ));
                }
                let values = Array2::zeros((times.len(), to_fixing.len()));
                Ok(Self::Piecewise(Surface::new(times, to_fixing, values)?))
            }
            Form::Separable { kappa, buckets } => {
                let starts = knots_or_default(buckets, last_fixing);
                if !starts.is_sorted() || !kappa.is_finite() {
                    return Err(Error::Setting(
                        "a separable fit needs a finite `kappa`, and buckets in order",
                    ));
                }
                Ok(Self::Separable {
                    kappa: *kappa,
                    buckets: bucket_of_each_fixing(&starts, fixings),
                })
            }
        }
    }

    /// The number of quadrature points that the shape needs between two fixings.
    pub fn quadrature_points(&self) -> usize {
        match self {
            Self::Piecewise(_) => 1,
            Self::Abcd | Self::Separable { .. } => 3,
        }
    }

    /// The shape's parameters, with bounds and starts in proportion to `level`, which is a typical volatility.
    pub fn parameters(&self, level: f64) -> Vec<Parameter> {
        let volatility =
            |name: String, start: f64| Parameter::new(name, level / REACH..level * REACH, start);
        match self {
            Self::Abcd => vec![
                volatility("a + d".to_owned(), level),
                Parameter::new("b", level / 1e3..level * REACH, 0.3 * level),
                Parameter::new("c", 0.01..10.0, 0.5),
                volatility("d".to_owned(), 0.8 * level),
            ],
            Self::Piecewise(surface) => {
                let mut parameters = Vec::new();
                for time in surface.times() {
                    for to_fixing in surface.to_fixing() {
                        let name =
                            format!("the volatility at time {time}, {to_fixing} years from fixing");
                        parameters.push(volatility(name, level));
                    }
                }
                parameters
            }
            Self::Separable { buckets, .. } => (0..=buckets[buckets.len() - 1])
                .map(|bucket| volatility(format!("the volatility of bucket {}", bucket + 1), level))
                .collect(),
        }
    }

    /// The penalties that keep neighbouring parameters near each other, before any smoothing factor.
    pub fn penalties(&self) -> Vec<RatioPenalty> {
        match self {
            Self::Abcd => Vec::new(),
            Self::Piecewise(surface) => {
                let columns = surface.to_fixing().len();
                let count = surface.values().len();
                let along_rows = (0..count)
                    .filter(|knot| (knot + 1) % columns != 0)
                    .map(|knot| RatioPenalty::toward_equal(knot, knot + 1, STEP_COST));
                let down_columns = (columns..count)
                    .map(|knot| RatioPenalty::toward_equal(knot - columns, knot, STEP_COST));
                along_rows.chain(down_columns).collect()
            }
            // There is one bucket for each quote of a co-terminal fit, which should be all but exact.
            Self::Separable { buckets, .. } => (0..buckets[buckets.len() - 1])
                .map(|bucket| RatioPenalty::toward_equal(bucket, bucket + 1, 0.1 * STEP_COST))
                .collect(),
        }
    }

    /// One forward's volatility at a node, before any fade or scaling.
    #[inline]
    pub fn at(&self, values: &[f64], node: &Node, forward: usize, fixing: f64) -> SlopedVolatility {
        let to_fixing = fixing - node.time;
        match self {
            Self::Abcd => {
                let Abcd { a, b, c, d } = abcd(values);
                let decay = (-c * to_fixing).exp();
                let hump = (a + b * to_fixing) * decay;
                SlopedVolatility {
                    value: hump + d,
                    slopes: [
                        (0, decay),
                        (1, to_fixing * decay),
                        (2, -to_fixing * hump),
                        (3, 1.0 - decay),
                    ],
                }
            }
            Self::Piecewise(surface) => {
                let weights = surface.weights(node.middle, fixing - node.middle);
                let value = weights
                    .iter()
                    .map(|&(knot, weight)| weight * values[knot])
                    .sum();
                SlopedVolatility {
                    value,
                    slopes: weights,
                }
            }
            Self::Separable { kappa, buckets } => {
                let bucket = buckets[forward];
                let decay = (-kappa * to_fixing).exp();
                SlopedVolatility {
                    value: values[bucket] * decay,
                    slopes: [(bucket, decay), (0, 0.0), (0, 0.0), (0, 0.0)],
                }
            }
        }
    }

    /// The volatility that these values stand for. `caplets` holds each forward's root-mean-square volatility at those
    /// values.
    pub fn fitted(
        &self,
        values: &[f64],
        scales: Vec<f64>,
        caplets: Vec<f64>,
    ) -> Result<FittedVolatility, Error> {
        Ok(match self {
            Self::Abcd => FittedVolatility::Abcd {
                shape: abcd(values),
                scales,
            },
            Self::Piecewise(surface) => {
                let values = Array2::from_shape_fn(surface.values().dim(), |(row, column)| {
                    values[row * surface.to_fixing().len() + column]
                });
                let surface = Surface::new(
                    surface.times().to_vec(),
                    surface.to_fixing().to_vec(),
                    values,
                )?;
                if scales.iter().all(|&scale| scale == 1.0) {
                    FittedVolatility::Piecewise(surface)
                } else {
                    FittedVolatility::ScaledPiecewise { surface, scales }
                }
            }
            &Self::Separable { kappa, .. } => FittedVolatility::MeanReverting {
                sigma: caplets,
                kappa,
            },
        })
    }
}

fn knots_or_default(given: &[f64], horizon: f64) -> Vec<f64> {
    if given.is_empty() {
        needed_knots(&DEFAULT_KNOTS, horizon).to_vec()
    } else {
        given.to_vec()
    }
}

/// The bucket of each fixing. Buckets without a fixing are left out, and the rest are numbered from zero.
fn bucket_of_each_fixing(starts: &[f64], fixings: &[f64]) -> Vec<usize> {
    // A fixing before the first start joins the first bucket.
    let starts_passed = |fixing: &f64| {
        starts
            .partition_point(|&start| start < fixing + HOLIDAY_SLACK)
            .max(1)
    };
    let buckets: Vec<usize> = fixings.iter().map(starts_passed).collect();
    let mut used = buckets.clone();
    used.dedup();
    buckets
        .iter()
        .map(|bucket| used.partition_point(|other| other < bucket))
        .collect()
}

/// The abcd shape whose parameters a + d, b, c and d have these values.
fn abcd(values: &[f64]) -> Abcd {
    Abcd {
        a: values[0] - values[3],
        b: values[1],
        c: values[2],
        d: values[3],
    }
}
