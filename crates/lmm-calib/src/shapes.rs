//! The forms of volatility that can be fitted: their parameters, slopes and penalties.

use lmm_core::{Abcd, Surface};
use ndarray::Array2;

use crate::nodes::Node;
use crate::parameter::Parameter;
use crate::{Error, FittedVolatility, Form};

const KNOTS: [f64; 9] = [0.0, 1.0, 2.0, 4.0, 7.0, 10.0, 15.0, 20.0, 30.0];
/// A volatility may lie this many times above or below the quotes' mean level.
const REACH: f64 = 30.0;
/// A step of 10% between two neighbouring knots costs as much as a quote that misses by a tenth of this, in bp.
const STEP_COST: f64 = 1.5;

/// A volatility, and its derivatives in up to four parameters.
pub(crate) type Sloped = (f64, [(usize, f64); 4]);

pub(crate) enum Shape {
    /// The parameters are a + d, b, c and d.
    Abcd,
    /// Only the knots matter here.
    Piecewise(Surface),
    /// Each forward has the volatility at its fixing of its bucket.
    Separable { kappa: f64, buckets: Vec<usize> },
}

impl Shape {
    pub fn new(form: &Form, fixings: &[f64], last_expiry: f64) -> Result<Self, Error> {
        let last = fixings[fixings.len() - 1];
        let knots = |given: &Vec<f64>, end: f64| {
            if given.is_empty() {
                KNOTS[..KNOTS
                    .len()
                    .min(1 + KNOTS.partition_point(|&knot| knot < 0.9 * end))]
                    .to_vec()
            } else {
                given.clone()
            }
        };
        Ok(match form {
            Form::Abcd => Self::Abcd,
            Form::Piecewise { times, to_fixing } => {
                let (times, to_fixing) = (knots(times, last_expiry), knots(to_fixing, last));
                if times.len() * to_fixing.len() > 1000 {
                    return Err(Error::Setting(
                        "a fitted surface may have 1,000 knots at most",
                    ));
                }
                let values = Array2::zeros((times.len(), to_fixing.len()));
                Self::Piecewise(Surface::new(times, to_fixing, values)?)
            }
            Form::Separable { kappa, buckets } => {
                let starts = knots(buckets, last);
                if !starts.is_sorted() || !kappa.is_finite() {
                    return Err(Error::Setting(
                        "a separable fit needs a finite `kappa`, and buckets in order",
                    ));
                }
                // Holidays can put a fixing a few days before its nominal time.
                let mut buckets: Vec<usize> = fixings
                    .iter()
                    .map(|fixing| {
                        starts
                            .partition_point(|&start| start < fixing + 0.02)
                            .max(1)
                    })
                    .collect();
                let mut used = buckets.clone();
                used.dedup();
                buckets
                    .iter_mut()
                    .for_each(|bucket| *bucket = used.partition_point(|other| other < bucket));
                Self::Separable {
                    kappa: *kappa,
                    buckets,
                }
            }
        })
    }

    /// The quadrature points that it needs between two fixings.
    pub fn points(&self) -> usize {
        if matches!(self, Self::Piecewise(_)) {
            1
        } else {
            3
        }
    }

    /// `level` is a typical volatility.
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
                let knots = surface.times().iter().flat_map(|time| {
                    surface
                        .to_fixing()
                        .iter()
                        .map(move |to_fixing| (time, to_fixing))
                });
                knots
                    .map(|(time, to_fixing)| {
                        volatility(
                            format!("the volatility at time {time}, {to_fixing} years from fixing"),
                            level,
                        )
                    })
                    .collect()
            }
            Self::Separable { buckets, .. } => (0..=buckets[buckets.len() - 1])
                .map(|bucket| volatility(format!("the volatility of bucket {}", bucket + 1), level))
                .collect(),
        }
    }

    /// The pairs of parameters whose ratio is held toward one, and how firmly.
    pub fn neighbours(&self) -> Vec<(usize, usize, f64)> {
        match self {
            Self::Abcd => Vec::new(),
            Self::Piecewise(surface) => {
                let (columns, count) = (surface.to_fixing().len(), surface.values().len());
                let across = (0..count)
                    .filter(|knot| (knot + 1) % columns != 0)
                    .map(|knot| (knot, knot + 1, STEP_COST));
                across
                    .chain((columns..count).map(|knot| (knot - columns, knot, STEP_COST)))
                    .collect()
            }
            // There is one bucket for each quote of a co-terminal fit, which should be all but exact.
            Self::Separable { buckets, .. } => (0..buckets[buckets.len() - 1])
                .map(|bucket| (bucket, bucket + 1, 0.1 * STEP_COST))
                .collect(),
        }
    }

    /// Before any fade or scaling.
    #[inline]
    pub fn at(&self, values: &[f64], node: &Node, forward: usize, fixing: f64) -> Sloped {
        let left = fixing - node.time;
        match self {
            Self::Abcd => {
                let (Abcd { a, b, d, .. }, decay) = (abcd(values), (-values[2] * left).exp());
                let hump = (a + b * left) * decay;
                (
                    hump + d,
                    [
                        (0, decay),
                        (1, left * decay),
                        (2, -left * hump),
                        (3, 1.0 - decay),
                    ],
                )
            }
            Self::Piecewise(surface) => {
                let weights = surface.weights(node.middle, fixing - node.middle);
                (
                    weights
                        .iter()
                        .map(|&(knot, weight)| weight * values[knot])
                        .sum(),
                    weights,
                )
            }
            Self::Separable { kappa, buckets } => {
                let (bucket, decay) = (buckets[forward], (-kappa * left).exp());
                (
                    values[bucket] * decay,
                    [(bucket, decay), (0, 0.0), (0, 0.0), (0, 0.0)],
                )
            }
        }
    }

    /// `caplets` are the root-mean-square volatilities that the values give.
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
                match scales.iter().all(|&scale| scale == 1.0) {
                    true => FittedVolatility::Piecewise(surface),
                    false => FittedVolatility::ScaledPiecewise { surface, scales },
                }
            }
            &Self::Separable { kappa, .. } => FittedVolatility::MeanReverting {
                sigma: caplets,
                kappa,
            },
        })
    }
}

fn abcd(values: &[f64]) -> Abcd {
    Abcd {
        a: values[0] - values[3],
        b: values[1],
        c: values[2],
        d: values[3],
    }
}
