//! Fits a separable model to one that is not.

use lmm_math::linalg::{Eigen, scale_rows_to};
use ndarray::Array2;

use super::Model;
use crate::covariance::Covariance;
use crate::error::inconsistent;
use crate::reduction::Factors;
use crate::separable::state_variance;
use crate::{Error, Reduction, Volatility, Warning};

/// The fit looks at the covariance up to this many fixings, evenly spread.
const DATES: usize = 16;
/// The search covers growth rates whose size, times the last fixing, is at most this.
const LARGEST_EXPONENT: f64 = 15.0;
const SWEEPS: usize = 3;

struct Fit {
    fixings: Vec<f64>,
    /// Each forward's variance at its fixing, split over the factors: the roots of the parts.
    parts: Array2<f64>,
    /// For some forwards, the covariance from today to its fixing, of it and all later ones.
    targets: Vec<(usize, Array2<f64>)>,
}

impl Model {
    /// The nearest model that is separable with so many factors, and its misfit.
    ///
    /// Every caplet keeps its price. The factors are the principal components of the correlations
    /// up to each pair's first fixing, and a search then gives each its own exp(kappa t). The misfit
    /// is the root-mean-square change of the covariances to the fixing dates, relative to their
    /// size; the new model's warnings state it too. Swaption variances move by about as much.
    pub fn nearest_separable(&self, factors: usize) -> Result<(Model, f64), Error> {
        if factors == 0 {
            return Err(Error::OutOfRange {
                name: "separable",
                value: 0.0,
                expected: "1 or more",
            });
        }
        self.variance
            .map_or(Ok(()), |_| self.separable(0..self.forwards.len()).map(drop))?;
        if self
            .separable(0..self.forwards.len())
            .is_ok_and(|form| form.loadings().ncols() <= factors)
        {
            return Ok((self.clone(), 0.0));
        }
        let fit = Fit::new(self, factors)?;
        let reach = LARGEST_EXPONENT / fit.fixings.last().map_or(1.0, |last| last.max(1.0));
        let count = fit.parts.ncols();
        let mut kappa = vec![minimise(reach, |shared| fit.misfit(&vec![shared; count])); count];
        for factor in (0..SWEEPS).flat_map(|_| 0..count) {
            let with = |value: f64| {
                (0..count)
                    .map(|other| if other == factor { value } else { kappa[other] })
                    .collect::<Vec<f64>>()
            };
            let tried = with(minimise(reach, |value| fit.misfit(&with(value))));
            if fit.misfit(&tried) < fit.misfit(&kappa) {
                kappa = tried;
            }
        }
        let (volatility, misfit) = (
            Volatility::loadings(fit.vectors(&kappa), &kappa),
            fit.misfit(&kappa),
        );
        let mut model = self.clone();
        let mut covariance = Covariance::new(
            &self.tenor.periods()[self.fixed..],
            volatility,
            None,
            Factors {
                count: usize::MAX,
                reduction: Reduction::default(),
                periods: Vec::new(),
                is_open: false,
                reach: f64::INFINITY,
            },
            &mut model.warnings,
        )?;
        // The fit leaves out the fade of compounded rates.
        for forward in 0..fit.fixings.len() {
            covariance.scale_to(
                forward,
                self.covariance
                    .between(forward, forward, 0.0, f64::INFINITY),
            )?;
        }
        covariance.is_set_by_caplets = true;
        model.shift_weights = covariance.levels().into();
        model.covariance = covariance.into();
        model.warnings.push(Warning::MadeSeparable {
            factors: count,
            misfit,
        });
        Ok((model, misfit))
    }
}

impl Fit {
    fn new(model: &Model, factors: usize) -> Result<Self, Error> {
        let unfixed = model.tenor.unfixed_at(0.0);
        let fixings: Vec<f64> = model.tenor.periods()[unfixed.clone()]
            .iter()
            .map(|period| period.fixing())
            .collect();
        let covariance = |i: usize, j: usize, time: f64| {
            model.covariance(unfixed.start + i, unfixed.start + j, 0.0..time)
        };
        let correlation = Array2::from_shape_fn((fixings.len(), fixings.len()), |(i, j)| {
            let time = fixings[i.min(j)];
            let scale = (covariance(i, i, time) * covariance(j, j, time)).sqrt();
            if scale > 0.0 {
                covariance(i, j, time) / scale
            } else {
                0.0
            }
        });
        let eigen = Eigen::new(correlation.view())
            .map_err(|_| Error::NotSeparable("its covariances overflow"))?;
        let mut parts = eigen.root(factors.min(fixings.len()));
        if (0..fixings.len())
            .any(|i| correlation[[i, i]] > 0.0 && parts.row(i).dot(&parts.row(i)) < 1e-10)
        {
            return Err(inconsistent(
                "separable",
                format!("= {factors} is too few factors to move every forward"),
            ));
        }
        scale_rows_to(&mut parts, |i| covariance(i, i, fixings[i]));
        let dates = (0..fixings.len()).step_by(fixings.len().div_ceil(DATES).max(1));
        let targets = dates
            .map(|first| {
                (
                    first,
                    model
                        .covariance_matrix(unfixed.start + first..unfixed.end, 0.0..fixings[first]),
                )
            })
            .collect();
        Ok(Self {
            fixings,
            parts,
            targets,
        })
    }

    fn vectors(&self, kappa: &[f64]) -> Array2<f64> {
        Array2::from_shape_fn(self.parts.dim(), |(i, factor)| {
            self.parts[[i, factor]] / state_variance(kappa[factor], self.fixings[i]).sqrt()
        })
    }

    fn misfit(&self, kappa: &[f64]) -> f64 {
        let (vectors, mut squares, mut size) = (self.vectors(kappa), 0.0, f64::MIN_POSITIVE);
        for (first, target) in &self.targets {
            let deviations: ndarray::Array1<f64> = kappa
                .iter()
                .map(|&kappa| state_variance(kappa, self.fixings[*first]).sqrt())
                .collect();
            let root = &vectors.slice(ndarray::s![*first.., ..]) * &deviations;
            squares += (root.dot(&root.t()) - target).pow2().sum();
            size += target.pow2().sum();
        }
        (squares / size).sqrt()
    }
}

/// Golden-section search from minus `reach` to `reach`.
fn minimise(reach: f64, function: impl Fn(f64) -> f64) -> f64 {
    let (mut low, mut high, shrink) = (-reach, reach, (5f64.sqrt() - 1.0) / 2.0);
    for _ in 0..30 {
        let (left, right) = (high - shrink * (high - low), low + shrink * (high - low));
        if function(left) < function(right) {
            high = right
        } else {
            low = left
        }
    }
    low.midpoint(high)
}
