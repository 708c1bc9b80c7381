//! Describes a Brownian motion, and gives each of its normals a dimension.
//!
//! Quasi-random points are most even in their first dimensions. So the normals of all factors are sorted by the variance
//! that each decides, which is its factor's importance times what it adds to the variance of that factor's path.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use lmm_math::simd::PackedMatrix;

use super::construction::{Construction, Shape};
use super::{Brownian, Driver, Layout};
use crate::Error;
#[cfg(feature = "linalg")]
use crate::Factorisation;

/// One independent standard Brownian motion, and how much it matters to the integrand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Factor {
    importance: f64,
    steps: usize,
    construction: Option<Construction>,
}

impl Factor {
    /// `importance` is the variance per unit of time that the factor causes, on any common scale.
    /// It orders the dimensions and leaves the paths' distribution alone.
    pub fn new(importance: f64) -> Self {
        Self {
            importance,
            steps: usize::MAX,
            construction: None,
        }
    }

    /// Builds this factor's paths in another way than the rest, such as a cheaper one if it matters little.
    #[must_use]
    pub fn with_construction(self, construction: Construction) -> Self {
        Self {
            construction: Some(construction),
            ..self
        }
    }

    /// Stops the factor after this number of steps, so that it takes no dimensions for the rest.
    #[must_use]
    pub fn for_steps(self, steps: usize) -> Self {
        Self { steps, ..self }
    }
}

/// Builds a [`Brownian`]. The default is one factor and a bridge.
#[derive(Clone, Debug)]
#[must_use]
pub struct BrownianBuilder {
    /// Zero, and then the end of each step.
    grid_times: Vec<f64>,
    construction: Construction,
    /// An error here waits for `build` to return it.
    factors: Result<Vec<Factor>, Error>,
    mixing: Option<Mixing>,
}

/// Takes the independent factors to correlated variables.
#[derive(Clone, Debug)]
struct Mixing {
    matrix: PackedMatrix,
    variables: usize,
}

/// One normal of one factor, before it is given a dimension.
struct Term {
    factor: usize,
    /// The normal's place among those of its factor.
    position: usize,
    /// The variance that the normal decides, times its factor's importance.
    variance: f64,
}

impl BrownianBuilder {
    pub(super) fn new(times: &[f64]) -> Self {
        Self {
            grid_times: [&[0.0], times].concat(),
            construction: Construction::Bridge,
            factors: Ok(vec![Factor::new(1.0)]),
            mixing: None,
        }
    }

    /// Chooses how normals become paths.
    pub fn construction(self, construction: Construction) -> Self {
        Self {
            construction,
            ..self
        }
    }

    /// Makes the variables independent, one for each factor.
    pub fn independent(self, factors: impl IntoIterator<Item = Factor>) -> Self {
        Self {
            factors: Ok(factors.into_iter().collect()),
            mixing: None,
            ..self
        }
    }

    /// Gives the variables this covariance per unit of time: a correlation matrix, for standard
    /// motions. It must be symmetric and positive semi-definite, and takes as many factors as its rank.
    #[cfg(feature = "linalg")]
    pub fn correlated(
        self,
        covariance: ndarray::ArrayView2<f64>,
        factorisation: Factorisation,
    ) -> Self {
        let Some(root) = covariance_root(covariance, factorisation) else {
            let reason = "the covariance must be square, symmetric and positive semi-definite";
            return Self {
                factors: Err(Error::InvalidMotion(reason)),
                ..self
            };
        };
        let factors = root
            .columns()
            .into_iter()
            .map(|column| Factor::new(column.dot(&column)))
            .collect();
        let mixing = Mixing {
            matrix: PackedMatrix::from_array(root.view()),
            variables: root.nrows(),
        };
        Self {
            factors: Ok(factors),
            mixing: Some(mixing),
            ..self
        }
    }

    /// Checks the times and the factors, and builds the motion.
    ///
    /// Each normal of each factor takes one dimension of the source. The normals that explain the most variance take
    /// the first dimensions, where quasi-random points are most even.
    pub fn build(self) -> Result<Brownian, Error> {
        let grid_times = self.grid_times;
        let factors = self.factors?;
        check_grid_times(&grid_times)?;
        check_factors(&factors)?;

        // A driver builds one factor's path from its normals, and a term is one of those normals.
        let mut drivers = lay_out_drivers(&factors, &grid_times, self.construction)?;
        let terms = sorted_terms(&factors, &drivers);
        for (dimension, term) in terms.iter().enumerate() {
            drivers[term.factor].dimensions[term.position] = dimension;
        }
        let step_deviations = grid_times.windows(2).map(|pair| (pair[1] - pair[0]).sqrt());
        // A mixing matrix turns the independent factors into correlated variables.
        let variables = match &self.mixing {
            Some(mixing) => mixing.variables,
            None => factors.len(),
        };
        let layout = Layout {
            root_steps: step_deviations.collect(),
            dimensions: terms.len(),
            variance_kept: variance_kept(&factors, &drivers, &terms, &grid_times),
            drivers,
            mixing: self.mixing.map(|mixing| mixing.matrix),
            variables,
        };
        Ok(Brownian(Arc::new(layout)))
    }
}

fn check_grid_times(grid_times: &[f64]) -> Result<(), Error> {
    let is_increasing = grid_times
        .windows(2)
        .all(|pair| pair[0] < pair[1] && pair[1].is_finite());
    if grid_times.len() < 2 || !is_increasing {
        return Err(Error::InvalidMotion(
            "a path needs one or more times: finite, positive and increasing",
        ));
    }
    Ok(())
}

fn check_factors(factors: &[Factor]) -> Result<(), Error> {
    let is_valid = |factor: &Factor| {
        factor.importance.is_finite() && factor.importance >= 0.0 && factor.steps > 0
    };
    if !factors.iter().all(is_valid) {
        return Err(Error::InvalidMotion(
            "a factor needs a step, and an importance that is finite and not negative",
        ));
    }
    Ok(())
}

/// A driver for each factor, whose dimensions are still to be filled in. Factors with the same steps and construction
/// share one shape.
fn lay_out_drivers(
    factors: &[Factor],
    grid_times: &[f64],
    default_construction: Construction,
) -> Result<Vec<Driver>, Error> {
    let mut shapes = HashMap::new();
    let mut drivers = Vec::new();
    for (index, factor) in factors.iter().enumerate() {
        let steps = factor.steps.min(grid_times.len() - 1);
        let construction = factor.construction.unwrap_or(default_construction);
        let shape = match shapes.entry((steps, construction)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => {
                new.insert(Arc::new(Shape::new(construction, &grid_times[..=steps])?))
            }
        };
        drivers.push(Driver {
            shape: Arc::clone(shape),
            dimensions: vec![0; shape.variances.len()],
            rows: (0..steps)
                .map(|step| step * factors.len() + index)
                .collect(),
        });
    }
    Ok(drivers)
}

/// The normals of all factors, with the one that decides the most variance first.
fn sorted_terms(factors: &[Factor], drivers: &[Driver]) -> Vec<Term> {
    let mut terms = Vec::new();
    for (index, (factor, driver)) in factors.iter().zip(drivers).enumerate() {
        for (position, variance) in driver.shape.variances.iter().enumerate() {
            terms.push(Term {
                factor: index,
                position,
                variance: factor.importance * variance,
            });
        }
    }
    terms.sort_by(|a, b| {
        b.variance
            .total_cmp(&a.variance)
            .then(a.position.cmp(&b.position))
    });
    terms
}

/// The share of the paths' variance that the terms decide. It is exactly one unless a construction is truncated.
fn variance_kept(
    factors: &[Factor],
    drivers: &[Driver],
    terms: &[Term],
    grid_times: &[f64],
) -> f64 {
    let mut total = 0.0;
    for (factor, driver) in factors.iter().zip(drivers) {
        // The variance of a standard Brownian motion at a time is that time.
        let steps = driver.rows.len();
        total += factor.importance * grid_times[..=steps].iter().sum::<f64>();
    }
    let is_truncated = drivers
        .iter()
        .any(|driver| driver.dimensions.len() < driver.rows.len());
    if is_truncated && total > 0.0 {
        terms.iter().map(|term| term.variance).sum::<f64>() / total
    } else {
        1.0
    }
}

/// A root of the covariance. There is none if the matrix is not square, symmetric and positive semi-definite.
#[cfg(feature = "linalg")]
fn covariance_root(
    covariance: ndarray::ArrayView2<f64>,
    factorisation: Factorisation,
) -> Option<ndarray::Array2<f64>> {
    /// The root may leave out this share of each variable's variance.
    const RANK_CUT: f64 = 1e-12;
    /// The root must give back every correlation to within this gap, which it cannot do for an invalid matrix.
    const CORRELATION_TOLERANCE: f64 = 1e-9;
    if !covariance.is_square() {
        return None;
    }
    let root = lmm_math::linalg::covariance_root(covariance, factorisation, RANK_CUT).ok()?;
    let fits = root.dot(&root.t()).indexed_iter().all(|((i, j), entry)| {
        let scale = (covariance[[i, i]] * covariance[[j, j]]).sqrt();
        (entry - covariance[[i, j]]).abs() <= CORRELATION_TOLERANCE * scale
    });
    fits.then_some(root)
}
