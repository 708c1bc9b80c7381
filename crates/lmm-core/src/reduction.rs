//! A correlation matrix brought down to a few factors, and carried to other forwards.

use lmm_math::linalg::{Eigen, scale_rows_to};
use lmm_math::neighbours;
use ndarray::{Array1, Array2, Axis};

use crate::error::inconsistent;
use crate::{Error, Period};

/// Entries that differ by less than this differ by rounding alone.
pub(crate) const ROUNDING: f64 = 1e-10;

/// How a correlation matrix is brought down to fewer factors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reduction {
    /// Its first principal components, with each forward scaled back to its own variance.
    #[default]
    Principal,
    /// From there, toward the nearest matrix of that rank in the sum of squares (Pietersz and Groenen, 2004).
    Majorisation,
    /// Toward the same matrix, by turning the angles of each forward's loadings (Hunter, Jäckel and Joshi, 2001).
    Angles,
}

/// How many factors a model has, and on which forwards they are found.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Factors {
    pub count: usize,
    pub reduction: Reduction,
    /// The periods on which a correlation's formula is reduced.
    pub periods: Vec<Period>,
    /// Whether each trade takes only those of them that it reaches.
    pub is_open: bool,
    /// Only the periods before this time count, the last in proportion. So loadings are continuous in it.
    pub reach: f64,
}

impl Factors {
    /// The reduced matrix of a formula, for forwards with these fixings.
    pub fn reduce_formula(
        &self,
        fixings: &[f64],
        mut formula: impl FnMut(&[f64]) -> Result<Array2<f64>, Error>,
    ) -> Result<Array2<f64>, Error> {
        let weighted = |period: &Period| {
            (
                period.fixing(),
                ((self.reach - period.start()) / (period.end() - period.start())).min(1.0),
            )
        };
        let (nodes, weights): (Vec<f64>, Vec<f64>) = self
            .periods
            .iter()
            .map(weighted)
            .filter(|node| node.1 > 1e-6)
            .unzip();
        if self.count >= nodes.len() {
            return self.reduce(formula(fixings)?);
        }
        let matrix = self.reduce_weighted(&formula(&nodes)?, &weights.into())?;
        Ok(if nodes == fixings {
            matrix
        } else {
            interpolated(&matrix, &nodes, fixings)
        })
    }

    pub fn reduce(&self, matrix: Array2<f64>) -> Result<Array2<f64>, Error> {
        if self.count >= matrix.nrows() {
            Ok(matrix)
        } else {
            self.reduce_weighted(&matrix, &Array1::ones(matrix.nrows()))
        }
    }

    fn reduce_weighted(
        &self,
        matrix: &Array2<f64>,
        weights: &Array1<f64>,
    ) -> Result<Array2<f64>, Error> {
        let sizes = weights.sqrt().insert_axis(Axis(1));
        let components = eigen(&(matrix * &sizes * sizes.t()))?.root(self.count);
        let mut root = unit_rows(components / &sizes)?;
        match self.reduction {
            Reduction::Principal => {}
            Reduction::Majorisation => majorise(&mut root, matrix, weights)?,
            Reduction::Angles => crate::angles::fit(&mut root, matrix, weights),
        }
        Ok(root.dot(&root.t()))
    }
}

/// The correlations of forwards whose loadings are linear in the fixing time, between those of the `known` fixings.
pub(crate) fn interpolated(matrix: &Array2<f64>, known: &[f64], fixings: &[f64]) -> Array2<f64> {
    let around: Vec<[(usize, f64); 2]> = fixings
        .iter()
        .map(|&fixing| neighbours(known, fixing))
        .collect();
    let entry = |i: usize, j: usize| {
        around[i]
            .iter()
            .flat_map(|a| {
                around[j]
                    .iter()
                    .map(move |b| a.1 * b.1 * matrix[[a.0, b.0]])
            })
            .sum::<f64>()
    };
    let lengths: Vec<f64> = (0..fixings.len())
        .map(|i| entry(i, i).max(ROUNDING).sqrt())
        .collect();
    Array2::from_shape_fn((fixings.len(), fixings.len()), |(i, j)| {
        if i == j {
            1.0
        } else {
            entry(i.min(j), i.max(j)) / (lengths[i] * lengths[j])
        }
    })
}

/// Scales each forward back to unit variance.
pub(crate) fn unit_rows(mut root: Array2<f64>) -> Result<Array2<f64>, Error> {
    if let Some(row) = root
        .rows()
        .into_iter()
        .position(|row| row.dot(&row) < ROUNDING)
    {
        let reason = format!(
            "= {} is too few for this correlation: none of them moves unfixed forward {}",
            root.ncols(),
            row + 1
        );
        return Err(inconsistent("factors", reason));
    }
    scale_rows_to(&mut root, |_| 1.0);
    Ok(root)
}

/// Moves each row in turn to the minimum of a bound on the weighted squared distance from the matrix, which
/// therefore never rises.
fn majorise(
    root: &mut Array2<f64>,
    matrix: &Array2<f64>,
    weights: &Array1<f64>,
) -> Result<(), Error> {
    const SETTLED: f64 = 1e-9;
    let weighted = matrix * weights;
    // Each sweep costs the square of the size.
    for _ in 0..(100_000_000 / matrix.len()).clamp(10, 5000) {
        let mut gram = (&root.t() * weights).dot(root);
        let bound = eigen(&gram)?.values[0];
        let mut moved = 0f64;
        for i in 0..root.nrows() {
            let old = root.row(i).to_owned();
            // The row's own terms in the last two parts cancel, since its length is one.
            let pull = &old * bound - gram.dot(&old) + weighted.row(i).dot(root);
            let new = &pull / pull.dot(&pull).sqrt();
            gram.indexed_iter_mut().for_each(|((a, b), entry)| {
                *entry += weights[i] * (new[a] * new[b] - old[a] * old[b])
            });
            moved = moved.max((&new - &old).pow2().sum().sqrt());
            root.row_mut(i).assign(&new);
        }
        if moved < SETTLED {
            break;
        }
    }
    Ok(())
}

pub(crate) fn eigen(matrix: &Array2<f64>) -> Result<Eigen, Error> {
    Eigen::new(matrix.view()).map_err(|_| inconsistent("correlation", "has no eigenvalues"))
}
