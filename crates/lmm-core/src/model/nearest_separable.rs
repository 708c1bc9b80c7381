//! Fits a separable model to one that is not.
//!
//! In the fitted model, forward i loads on factor k with vᵢₖ exp(κₖ t). Principal components fix how each
//! forward's variance is split over the factors, which gives v for any κ. The growth rates κ are then chosen one at a
//! time, by golden-section search, to match the model's covariances. Forwards count from the first unfixed one.

use lmm_math::linalg::{Eigen, scale_rows_to};
use ndarray::{Array1, Array2, s};

use super::Model;
use crate::covariance::Covariance;
use crate::error::inconsistent;
use crate::reduction::{Factors, ROUNDING};
use crate::separable::state_variance;
use crate::{Error, Period, Reduction, Volatility, Warning};

/// The fit looks at the covariance up to this many fixings, evenly spread.
const DATES: usize = 16;
/// The search covers growth rates whose size, times the last fixing, is at most this.
const LARGEST_EXPONENT: f64 = 15.0;
/// The search visits each factor's growth rate this many times.
const SWEEPS: usize = 3;
/// A golden-section search shrinks its interval this many times.
const GOLDEN_SECTION_STEPS: usize = 30;

/// What stays constant during the search for the growth rates.
struct Fit {
    fixings: Vec<f64>,
    /// Each forward's standard deviation at its fixing from each factor, as `[forward, factor]`.
    deviations: Array2<f64>,
    targets: Vec<Target>,
}

/// The covariance matrix of the forwards from `first` on, from today to the fixing of `first`.
struct Target {
    first: usize,
    covariance: Array2<f64>,
}

impl Model {
    /// The nearest model that is separable with this number of factors, and its misfit.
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
        let separable = self.separable(0..self.forwards.len());
        match separable {
            // No change of the volatility makes a model with a stochastic variance separable.
            Err(error) if self.variance.is_some() => return Err(error),
            Ok(form) if form.loadings().ncols() <= factors => return Ok((self.clone(), 0.0)),
            _ => {}
        }

        let fit = Fit::new(self, factors)?;
        let kappa = fit.best_growth_rates();
        let misfit = fit.misfit(&kappa);
        let mut model = self.with_loadings(fit.vectors(&kappa), &kappa)?;
        model.warnings.push(Warning::MadeSeparable {
            factors: kappa.len(),
            misfit,
        });
        Ok((model, misfit))
    }

    /// The model with these loadings in place of its volatility and correlation, scaled to keep its caplets' prices.
    fn with_loadings(&self, vectors: Array2<f64>, kappa: &[f64]) -> Result<Self, Error> {
        let mut model = self.clone();
        let unfixed_periods = &self.tenor.periods()[self.fixed..];
        let no_reduction = Factors {
            count: Factors::FULL_RANK,
            reduction: Reduction::default(),
            periods: Vec::new(),
            has_open_horizon: false,
            reach: f64::INFINITY,
        };
        let mut covariance = Covariance::new(
            unfixed_periods,
            Volatility::loadings(vectors, kappa),
            None,
            no_reduction,
            &mut model.warnings,
        )?;
        // The fit leaves out the fade of compounded rates, so each variance is restored here.
        for forward in 0..unfixed_periods.len() {
            covariance.scale_to(forward, self.covariance.variance_to_fixing(forward))?;
        }
        covariance.is_set_by_caplets = true;
        model.shift_weights = covariance.levels().into();
        model.covariance = covariance.into();
        Ok(model)
    }
}

impl Fit {
    fn new(model: &Model, factors: usize) -> Result<Self, Error> {
        let unfixed = model.tenor.unfixed_at(0.0);
        let fixings: Vec<f64> = model.tenor.periods()[unfixed.clone()]
            .iter()
            .map(Period::fixing)
            .collect();
        let count = fixings.len();
        let covariance = |i: usize, j: usize, time: f64| {
            model.covariance(unfixed.start + i, unfixed.start + j, 0.0..time)
        };
        let correlation = Array2::from_shape_fn((count, count), |(i, j)| {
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
        let mut deviations = eigen.root(factors.min(count));
        for i in 0..count {
            let loadings = deviations.row(i);
            if correlation[[i, i]] > 0.0 && loadings.dot(&loadings) < ROUNDING {
                let reason = format!("= {factors} is too few factors to move every forward");
                return Err(inconsistent("separable", reason));
            }
        }
        scale_rows_to(&mut deviations, |i| covariance(i, i, fixings[i]));

        let stride = count.div_ceil(DATES).max(1);
        let mut targets = Vec::new();
        for first in (0..count).step_by(stride) {
            let forwards = unfixed.start + first..unfixed.end;
            targets.push(Target {
                first,
                covariance: model.covariance_matrix(forwards, 0.0..fixings[first]),
            });
        }
        Ok(Self {
            fixings,
            deviations,
            targets,
        })
    }

    /// Each factor's growth rate. The search starts from the best rate that all factors share.
    fn best_growth_rates(&self) -> Vec<f64> {
        let last_fixing = self.fixings.last().map_or(1.0, |last| last.max(1.0));
        let bound = LARGEST_EXPONENT / last_fixing;
        let factors = self.deviations.ncols();
        let shared_rate = minimise(bound, |rate| self.misfit(&vec![rate; factors]));
        let mut kappa = vec![shared_rate; factors];
        for _ in 0..SWEEPS {
            for factor in 0..factors {
                let with_rate = |rate: f64| {
                    let mut trial = kappa.clone();
                    trial[factor] = rate;
                    trial
                };
                let best_rate = minimise(bound, |rate| self.misfit(&with_rate(rate)));
                let trial = with_rate(best_rate);
                if self.misfit(&trial) < self.misfit(&kappa) {
                    kappa = trial;
                }
            }
        }
        kappa
    }

    /// The loadings, as `[forward, factor]`, that give each forward its variance under these growth rates.
    fn vectors(&self, kappa: &[f64]) -> Array2<f64> {
        Array2::from_shape_fn(self.deviations.dim(), |(forward, factor)| {
            let state_deviation = state_variance(kappa[factor], self.fixings[forward]).sqrt();
            self.deviations[[forward, factor]] / state_deviation
        })
    }

    /// The root-mean-square error of the target covariances under these growth rates, relative to their size.
    fn misfit(&self, kappa: &[f64]) -> f64 {
        let vectors = self.vectors(kappa);
        let mut squared_error = 0.0;
        let mut squared_size = f64::MIN_POSITIVE;
        for target in &self.targets {
            let state_deviations: Array1<f64> = kappa
                .iter()
                .map(|&kappa| state_variance(kappa, self.fixings[target.first]).sqrt())
                .collect();
            let root = &vectors.slice(s![target.first.., ..]) * &state_deviations;
            squared_error += (root.dot(&root.t()) - &target.covariance).pow2().sum();
            squared_size += target.covariance.pow2().sum();
        }
        (squared_error / squared_size).sqrt()
    }
}

/// The point from minus `bound` to `bound` at which a function is least, by golden-section search.
fn minimise(bound: f64, function: impl Fn(f64) -> f64) -> f64 {
    let golden_section = (5f64.sqrt() - 1.0) / 2.0;
    let mut low = -bound;
    let mut high = bound;
    for _ in 0..GOLDEN_SECTION_STEPS {
        let left = high - golden_section * (high - low);
        let right = low + golden_section * (high - low);
        if function(left) < function(right) {
            high = right;
        } else {
            low = left;
        }
    }
    low.midpoint(high)
}
