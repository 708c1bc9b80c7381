//! One factor's standardised increments as an orthogonal map of independent normals.

use lmm_math::simd::{Simd, Wide, dispatch};

use crate::{Error, Lanes};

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
    Matrix(lmm_math::simd::PackedMatrix),
}

/// Cuts the increment stored at step `start` in two; the later part goes to step `middle`. On
/// standardised increments that is a rotation, by the roots of the two parts' shares of time.
#[derive(Debug)]
struct Split {
    start: usize,
    middle: usize,
    early: f64,
    late: f64,
}

impl Shape {
    /// `edges` are zero and then the path's times.
    pub fn new(construction: Construction, edges: &[f64]) -> Result<Self, Error> {
        let steps = edges.len() - 1;
        match construction {
            Construction::RandomWalk => Ok(Self {
                variances: (0..steps)
                    .map(|step| (edges[step + 1] - edges[step]) * (steps - step) as f64)
                    .collect(),
                map: Map::Identity,
            }),
            Construction::Bridge => Ok(Self::bridge(edges)),
            #[cfg(feature = "linalg")]
            Construction::Spectral => Self::spectral(edges, steps),
            #[cfg(feature = "linalg")]
            Construction::TruncatedSpectral { terms: 0 } => Err(Error::InvalidMotion(
                "a truncated path needs at least one term",
            )),
            #[cfg(feature = "linalg")]
            Construction::TruncatedSpectral { terms } => Self::spectral(edges, terms.min(steps)),
        }
    }

    fn bridge(edges: &[f64]) -> Self {
        let steps = edges.len() - 1;
        let mut variances = vec![edges.iter().map(|time| time * (time / edges[steps])).sum()];
        let mut splits = Vec::new();
        let mut gaps = std::collections::VecDeque::from([(0, steps)]);
        while let Some((start, end)) = gaps.pop_front() {
            if end - start < 2 {
                continue;
            }
            let middle = start.midpoint(end);
            let (from, to) = (edges[start], edges[end]);
            let (early, late) = (edges[middle] - from, to - edges[middle]);
            let tent = |time: &f64| ((time - from) / early).min((to - time) / late).powi(2);
            variances.push(
                early * (late / (to - from)) * edges[start..end].iter().map(tent).sum::<f64>(),
            );
            splits.push(Split {
                start,
                middle,
                early: (early / (to - from)).sqrt(),
                late: (late / (to - from)).sqrt(),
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
            return Self::new(Construction::RandomWalk, edges);
        }
        let root = |step: usize| (edges[step + 1] - edges[step]).sqrt();
        let gram = ndarray::Array2::from_shape_fn((steps, steps), |(i, j)| {
            root(i) * root(j) * (steps - i.max(j)) as f64
        });
        let eigen = lmm_math::linalg::Eigen::new(gram.view())
            .map_err(|_| Error::InvalidMotion("the times are too large"))?;
        Ok(Self {
            variances: eigen.values.iter().take(terms).copied().collect(),
            map: Map::Matrix(lmm_math::simd::PackedMatrix::from_fn(
                steps,
                terms,
                |step, term| eigen.vectors[[step, term]],
            )),
        })
    }

    /// Reads its normals at `dimensions`, and writes its increments at `rows`.
    pub fn apply(
        &self,
        normals: &[Lanes],
        dimensions: &[usize],
        increments: &mut [Lanes],
        rows: &[usize],
    ) {
        match &self.map {
            Map::Identity => {
                for (&row, &dimension) in rows.iter().zip(dimensions) {
                    increments[row] = normals[dimension];
                }
            }
            Map::Splits(splits) => {
                dispatch!(simd => split(simd, splits, normals, dimensions, increments, rows))
            }
            #[cfg(feature = "linalg")]
            Map::Matrix(matrix) => matrix.multiply_scattered(normals, dimensions, increments, rows),
        }
    }
}

#[inline(always)]
fn split<S: Simd>(
    simd: S,
    splits: &[Split],
    normals: &[Lanes],
    dimensions: &[usize],
    increments: &mut [Lanes],
    rows: &[usize],
) {
    increments[rows[0]] = normals[dimensions[0]];
    for (split, &dimension) in splits.iter().zip(&dimensions[1..]) {
        let (whole, normal) = (
            Wide::load(simd, &increments[rows[split.start]]),
            Wide::load(simd, &normals[dimension]),
        );
        whole
            .mul_add(split.early, normal * split.late)
            .store(&mut increments[rows[split.start]]);
        whole
            .mul_add(split.late, normal * -split.early)
            .store(&mut increments[rows[split.middle]]);
    }
}
