//! A correlation matrix brought down to a few factors, and carried to other forwards.
//!
//! A reduced matrix is B Bᵀ, where the root B is `[forward, factor]` and each of its rows has length one. Principal
//! components give a first root. Majorisation (Pietersz and Groenen, 2004) or a search over angles may then lower its
//! distance from the full matrix ρ, which is Σᵢⱼ wᵢ wⱼ (ρᵢⱼ − Bᵢ·Bⱼ)² for the forwards' weights w.

use lmm_math::linalg::{Eigen, scale_rows_to};
use lmm_math::neighbours;
use ndarray::{Array1, Array2, Axis};

use crate::error::inconsistent;
use crate::{Error, Period};

/// Entries that differ by less than this differ by rounding alone.
pub(crate) const ROUNDING: f64 = 1e-10;
/// A search has settled once a sweep moves no forward's loadings by as much as this.
pub(crate) const SETTLED: f64 = 1e-9;
/// A period with no more than this weight takes no part in a reduction.
const LEAST_WEIGHT: f64 = 1e-6;
/// Majorisation makes as many sweeps as this number of operations allows, within the two bounds that follow.
const MAJORISATION_BUDGET: usize = 100_000_000;
/// Even a large matrix gets this many sweeps.
const LEAST_SWEEPS: usize = 10;
/// A search that has not settled stops after this many sweeps.
const MOST_SWEEPS: usize = 5000;

/// How a correlation matrix is brought down to fewer factors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reduction {
    /// The matrix's first principal components, with each forward scaled back to its own variance.
    #[default]
    Principal,
    /// From the principal components toward the nearest matrix of that rank in the sum of squares, by majorisation
    /// (Pietersz and Groenen, 2004).
    Majorisation,
    /// From the principal components toward the nearest matrix of that rank, by turning the angles of each forward's
    /// loadings (Hunter, Jäckel and Joshi, 2001).
    Angles,
}

/// How many factors a model has, and on which forwards they are found.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Factors {
    /// The number of factors, or [`Factors::FULL_RANK`].
    pub count: usize,
    pub reduction: Reduction,
    /// The periods on which a correlation's formula is reduced.
    pub periods: Vec<Period>,
    /// Whether each trade takes only the periods that it reaches.
    pub has_open_horizon: bool,
    /// Only the periods before this time count, the last in proportion. So loadings are continuous in this time.
    pub reach: f64,
}

impl Factors {
    /// The count that asks for no reduction.
    pub const FULL_RANK: usize = usize::MAX;

    /// The reduced matrix for forwards with these fixings, from a formula that gives the full matrix for any fixings.
    pub fn reduce_formula(
        &self,
        fixings: &[f64],
        mut formula: impl FnMut(&[f64]) -> Result<Array2<f64>, Error>,
    ) -> Result<Array2<f64>, Error> {
        let mut nodes = Vec::new();
        let mut weights = Vec::new();
        for period in &self.periods {
            let share_reached = (self.reach - period.start()) / (period.end() - period.start());
            let weight = share_reached.min(1.0);
            if weight > LEAST_WEIGHT {
                nodes.push(period.fixing());
                weights.push(weight);
            }
        }
        if self.count >= nodes.len() {
            return self.reduce(formula(fixings)?);
        }
        let matrix = self.reduce_weighted(&formula(&nodes)?, &weights.into())?;
        if nodes == fixings {
            Ok(matrix)
        } else {
            Ok(interpolated(&matrix, &nodes, fixings))
        }
    }

    /// The reduced matrix, with equal weights for all forwards.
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
        let root_weights = weights.sqrt().insert_axis(Axis(1));
        let weighted_matrix = matrix * &root_weights * root_weights.t();
        let components = eigen(&weighted_matrix)?.root(self.count);
        let mut root = unit_rows(components / &root_weights)?;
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
    let covariance = |i: usize, j: usize| {
        let terms = around[i].iter().flat_map(|&(row, row_weight)| {
            around[j].iter().map(move |&(column, column_weight)| {
                row_weight * column_weight * matrix[[row, column]]
            })
        });
        terms.sum::<f64>()
    };
    // Interpolated loadings are shorter than one, so they are scaled back.
    let lengths: Vec<f64> = (0..fixings.len())
        .map(|i| covariance(i, i).max(ROUNDING).sqrt())
        .collect();
    Array2::from_shape_fn((fixings.len(), fixings.len()), |(i, j)| {
        if i == j {
            1.0
        } else {
            covariance(i.min(j), i.max(j)) / (lengths[i] * lengths[j])
        }
    })
}

/// Scales each forward back to unit variance.
pub(crate) fn unit_rows(mut root: Array2<f64>) -> Result<Array2<f64>, Error> {
    let empty_row = root
        .rows()
        .into_iter()
        .position(|row| row.dot(&row) < ROUNDING);
    if let Some(row) = empty_row {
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
    let weighted_matrix = matrix * weights;
    // Each sweep costs the square of the number of forwards.
    let sweeps = (MAJORISATION_BUDGET / matrix.len()).clamp(LEAST_SWEEPS, MOST_SWEEPS);
    for _ in 0..sweeps {
        let mut gram = (&root.t() * weights).dot(root);
        let largest_eigenvalue = eigen(&gram)?.values[0];
        let mut largest_move = 0f64;
        for i in 0..root.nrows() {
            let old = root.row(i).to_owned();
            // The row's own terms in the last two parts cancel, since its length is one.
            let direction =
                &old * largest_eigenvalue - gram.dot(&old) + weighted_matrix.row(i).dot(root);
            let new = &direction / direction.dot(&direction).sqrt();
            for ((a, b), entry) in gram.indexed_iter_mut() {
                *entry += weights[i] * (new[a] * new[b] - old[a] * old[b]);
            }
            largest_move = largest_move.max((&new - &old).pow2().sum().sqrt());
            root.row_mut(i).assign(&new);
        }
        if largest_move < SETTLED {
            break;
        }
    }
    Ok(())
}

pub(crate) fn eigen(matrix: &Array2<f64>) -> Result<Eigen, Error> {
    Eigen::new(matrix.view()).map_err(|_| inconsistent("correlation", "has no eigenvalues"))
}
