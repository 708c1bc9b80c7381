//! One factor's standardised increments as an orthogonal map of independent normals.
//!
//! A standardised increment is the path's move over a step, divided by the root of the step's length. A random walk
//! takes the normals as they are, a bridge applies one plane rotation for each, and a spectral path multiplies them by
//! a matrix of eigenvectors. A grid is given by its *edges*, which are zero and then the end of each step.

use std::collections::VecDeque;

use lmm_math::simd::{Row, Simd, Vector, dispatch};

use crate::Error;

/// How normals become a path. All give the same distribution; they differ in how much of the path
/// the first few normals decide, which is what quasi-random points profit from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Construction {
    /// One normal for each step, in time order.
    RandomWalk,
    /// The end point first, then the middle of each gap. Costs a constant per step.
    Bridge,
    /// The principal components of the path. Costs the number of steps per step.
    #[cfg(feature = "linalg")]
    Spectral,
    /// The first principal components only, which loses variance; see
    /// [`Brownian::variance_kept`](crate::Brownian::variance_kept).
    #[cfg(feature = "linalg")]
    TruncatedSpectral {
        /// The components kept for each factor.
        terms: usize,
    },
}

/// A construction laid over a time grid.
#[derive(Debug)]
pub(super) struct Shape {
    /// What each normal adds to the path's variance, summed over the times.
    pub variances: Vec<f64>,
    map: Map,
}

#[derive(Debug)]
enum Map {
    Identity,
    Splits(Vec<Split>),
    #[cfg(feature = "linalg")]
    Matrix(lmm_math::simd::MatrixPair),
}

/// Cuts the increment stored at step `start` in two; the later part goes to step `middle`. On
/// standardised increments that is a rotation, by the roots of the two parts' shares of time.
#[derive(Debug)]
struct Split {
    start: usize,
    middle: usize,
    /// The root of the earlier part's share of the time.
    root_early_share: f64,
    /// The root of the later part's share of the time.
    root_late_share: f64,
}

impl Shape {
    /// `edges` are zero and then the path's times.
    pub fn new(construction: Construction, edges: &[f64]) -> Result<Self, Error> {
        match construction {
            Construction::RandomWalk => Ok(Self::random_walk(edges)),
            Construction::Bridge => Ok(Self::bridge(edges)),
            #[cfg(feature = "linalg")]
            Construction::Spectral => Self::spectral(edges, edges.len() - 1),
            #[cfg(feature = "linalg")]
            Construction::TruncatedSpectral { terms: 0 } => Err(Error::InvalidMotion(
                "a truncated path needs at least one term",
            )),
            #[cfg(feature = "linalg")]
            Construction::TruncatedSpectral { terms } => {
                Self::spectral(edges, terms.min(edges.len() - 1))
            }
        }
    }

    fn random_walk(edges: &[f64]) -> Self {
        let steps = edges.len() - 1;
        // A step's normal adds the step's length to the variance at its own end and at every later time.
        let variance = |step: usize| (edges[step + 1] - edges[step]) * (steps - step) as f64;
        Self {
            variances: (0..steps).map(variance).collect(),
            map: Map::Identity,
        }
    }

    fn bridge(edges: &[f64]) -> Self {
        let steps = edges.len() - 1;
        // The first normal sets the end point, and moves the path along a straight line up to there.
        let end_point_variance = edges.iter().map(|time| time * (time / edges[steps])).sum();
        let mut variances = vec![end_point_variance];
        let mut splits = Vec::new();
        let mut gaps = VecDeque::from([(0, steps)]);
        while let Some((start, end)) = gaps.pop_front() {
            if end - start < 2 {
                continue;
            }
            let middle = start.midpoint(end);
            let from = edges[start];
            let to = edges[end];
            let early_length = edges[middle] - from;
            let late_length = to - edges[middle];
            let early_share = early_length / (to - from);
            let late_share = late_length / (to - from);

            // Each later normal moves the path by a tent, which is one at the gap's middle and zero at its ends.
            let tent = |time: &f64| ((time - from) / early_length).min((to - time) / late_length);
            let squared_tents: f64 = edges[start..end]
                .iter()
                .map(|time| tent(time).powi(2))
                .sum();
            let variance_at_middle = early_length * late_share;
            variances.push(variance_at_middle * squared_tents);
            splits.push(Split {
                start,
                middle,
                root_early_share: early_share.sqrt(),
                root_late_share: late_share.sqrt(),
            });
            gaps.extend([(start, middle), (middle, end)]);
        }
        Self {
            variances,
            map: Map::Splits(splits),
        }
    }

    /// The path is L z for standardised increments z. Decomposing L'L rather than the path's
    /// covariance LL' gives the same values, and vectors that are orthogonal on any grid.
    #[cfg(feature = "linalg")]
    fn spectral(edges: &[f64], terms: usize) -> Result<Self, Error> {
        let steps = edges.len() - 1;
        if steps == 1 {
            return Ok(Self::random_walk(edges));
        }
        let root_length = |step: usize| (edges[step + 1] - edges[step]).sqrt();
        let gram = ndarray::Array2::from_shape_fn((steps, steps), |(i, j)| {
            root_length(i) * root_length(j) * (steps - i.max(j)) as f64
        });
        let eigen = lmm_math::linalg::Eigen::new(gram.view())
            .map_err(|_| Error::InvalidMotion("the times are too large"))?;
        let vectors = lmm_math::simd::MatrixPair::from_fn(steps, terms, |step, term| {
            eigen.vectors[[step, term]]
        });
        Ok(Self {
            variances: eigen.values.iter().take(terms).copied().collect(),
            map: Map::Matrix(vectors),
        })
    }

    /// Reads the factor's normals at `dimensions`, and writes its increments at `rows`.
    pub fn apply<R: Row>(
        &self,
        normals: &[R],
        dimensions: &[usize],
        increments: &mut [R],
        rows: &[usize],
    ) {
        match &self.map {
            Map::Identity => {
                for (&row, &dimension) in rows.iter().zip(dimensions) {
                    increments[row] = normals[dimension];
                }
            }
            Map::Splits(splits) => {
                dispatch!(simd => apply_splits(simd, splits, normals, dimensions, increments, rows))
            }
            #[cfg(feature = "linalg")]
            Map::Matrix(matrix) => {
                R::matrix(matrix).multiply_scattered(normals, dimensions, increments, rows)
            }
        }
    }
}

/// Builds a bridge: the first normal is the increment over the whole grid, and each later one cuts an increment in two.
#[inline(always)]
fn apply_splits<S: Simd, R: Row>(
    simd: S,
    splits: &[Split],
    normals: &[R],
    dimensions: &[usize],
    increments: &mut [R],
    rows: &[usize],
) {
    increments[rows[0]] = normals[dimensions[0]];
    for (split, &dimension) in splits.iter().zip(&dimensions[1..]) {
        let whole = Vector::load(simd, &increments[rows[split.start]]);
        let normal = Vector::load(simd, &normals[dimension]);
        let early_part = whole.mul_add(split.root_early_share, normal * split.root_late_share);
        early_part.store(&mut increments[rows[split.start]]);
        let late_part = whole.mul_add(split.root_late_share, normal * -split.root_early_share);
        late_part.store(&mut increments[rows[split.middle]]);
    }
}
