//! Describes a Brownian motion, and gives each of its normals a dimension.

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

    /// Stops the factor after so many steps, so that it takes no dimensions for the rest.
    #[must_use]
    pub fn for_steps(self, steps: usize) -> Self {
        Self { steps, ..self }
    }
}

/// Builds a [`Brownian`]. The default is one factor and a bridge.
#[derive(Clone, Debug)]
#[must_use]
pub struct BrownianBuilder {
    edges: Vec<f64>,
    construction: Construction,
    factors: Result<Vec<Factor>, Error>,
    /// From the factors to correlated variables, and their number.
    mixing: Option<(PackedMatrix, usize)>,
}

impl BrownianBuilder {
    pub(super) fn new(times: &[f64]) -> Self {
        Self {
            edges: [&[0.0], times].concat(),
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
        match covariance_root(covariance, factorisation) {
            Some(root) => Self {
                factors: Ok(root
                    .columns()
                    .into_iter()
                    .map(|column| Factor::new(column.dot(&column)))
                    .collect()),
                mixing: Some((PackedMatrix::from_array(root.view()), root.nrows())),
                ..self
            },
            None => Self {
                factors: Err(Error::InvalidMotion(
                    "the covariance must be square, symmetric and positive semi-definite",
                )),
                ..self
            },
        }
    }

    /// Checks the description, and orders the dimensions by the variance that each decides.
    pub fn build(self) -> Result<Brownian, Error> {
        let (edges, factors) = (self.edges, self.factors?);
        if edges.len() < 2
            || !edges
                .windows(2)
                .all(|pair| pair[0] < pair[1] && pair[1].is_finite())
        {
            return Err(Error::InvalidMotion(
                "a path needs one or more times: finite, positive and increasing",
            ));
        }
        if !factors.iter().all(|factor| {
            factor.importance.is_finite() && factor.importance >= 0.0 && factor.steps > 0
        }) {
            return Err(Error::InvalidMotion(
                "a factor needs a step, and an importance that is finite and not negative",
            ));
        }
        let mut shapes = HashMap::new();
        let (mut drivers, mut shares, mut total) = (Vec::new(), Vec::new(), 0.0);
        for (index, factor) in factors.iter().enumerate() {
            let steps = factor.steps.min(edges.len() - 1);
            let construction = factor.construction.unwrap_or(self.construction);
            let shape = match shapes.entry((steps, construction)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    new.insert(Arc::new(Shape::new(construction, &edges[..=steps])?))
                }
            };
            shares.extend(
                shape
                    .variances
                    .iter()
                    .enumerate()
                    .map(|(term, variance)| (factor.importance * variance, term, index)),
            );
            total += factor.importance * edges[..=steps].iter().sum::<f64>();
            drivers.push(Driver {
                shape: Arc::clone(shape),
                dimensions: vec![0; shape.variances.len()],
                rows: (0..steps)
                    .map(|step| step * factors.len() + index)
                    .collect(),
            });
        }
        shares.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        for (dimension, &(_, term, index)) in shares.iter().enumerate() {
            drivers[index].dimensions[term] = dimension;
        }
        let truncated = drivers
            .iter()
            .any(|driver| driver.dimensions.len() < driver.rows.len());
        let (mixing, variables) = self
            .mixing
            .map_or((None, factors.len()), |(matrix, variables)| {
                (Some(matrix), variables)
            });
        Ok(Brownian(Arc::new(Layout {
            root_steps: edges
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).sqrt())
                .collect(),
            dimensions: shares.len(),
            variance_kept: if truncated && total > 0.0 {
                shares.iter().map(|share| share.0).sum::<f64>() / total
            } else {
                1.0
            },
            drivers,
            mixing,
            variables,
        })))
    }
}

#[cfg(feature = "linalg")]
fn covariance_root(
    covariance: ndarray::ArrayView2<f64>,
    factorisation: Factorisation,
) -> Option<ndarray::Array2<f64>> {
    if !covariance.is_square() {
        return None;
    }
    let root = lmm_math::linalg::covariance_root(covariance, factorisation, 1e-12).ok()?;
    let fits = root.dot(&root.t()).indexed_iter().all(|((i, j), found)| {
        (found - covariance[[i, j]]).abs()
            <= 1e-9 * (covariance[[i, i]] * covariance[[j, j]]).sqrt()
    });
    fits.then_some(root)
}
