//! Square roots of covariance matrices that may lack full rank.
//!
//! A root of C is a matrix A with A A' = C. It has a row for each variable, and a column for each independent factor.
//! A pivoted Cholesky elimination finds one root, and a rotation of its columns gives the principal components.

use ndarray::{Array1, Array2, ArrayView2};

use super::{Eigen, NoConvergence};

/// A pivot must have at least this share of the largest unexplained share of variance.
const PIVOT_THRESHOLD: f64 = 0.0613;
/// A left inverse leaves out the directions with less than this share of the largest variance.
const LEFT_INVERSE_CUT: f64 = 1e-13;

/// How a covariance matrix is split into independent factors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Factorisation {
    /// Principal components: the first factor carries as much variance as one can.
    #[default]
    Principal,
    /// Cholesky's: the first factor is the first variable. Nearly dependent variables come last.
    Cholesky,
}

/// A root with as many columns as the matrix has numerical rank, at a cost of size × rank². No row
/// lacks more than the share `cut` of its variance.
pub fn covariance_root(
    matrix: ArrayView2<f64>,
    factorisation: Factorisation,
    cut: f64,
) -> Result<Array2<f64>, NoConvergence> {
    let root = cholesky_root(matrix, cut);
    match factorisation {
        Factorisation::Cholesky => Ok(root),
        Factorisation::Principal => {
            let gram = root.t().dot(&root);
            let rotation = Eigen::new(gram.view())?.vectors;
            Ok(root.dot(&rotation))
        }
    }
}

/// Cholesky's elimination, with pivots. Each column explains the first row whose unexplained share of variance is not
/// far below the largest, which keeps the elimination stable.
fn cholesky_root(matrix: ArrayView2<f64>, cut: f64) -> Array2<f64> {
    let variances = matrix.diag();
    // This is the share of each row's variance that the columns so far leave unexplained.
    let mut unexplained = variances.mapv(|variance| if variance > 0.0 { 1.0 } else { 0.0 });
    let mut columns: Vec<Array1<f64>> = Vec::new();
    while let Some(pivot) = next_pivot(&unexplained, cut) {
        let mut column = matrix.row(pivot).to_owned();
        for earlier in &columns {
            column.scaled_add(-earlier[pivot], earlier);
        }
        column /= (unexplained[pivot] * variances[pivot]).sqrt();
        for ((share, entry), variance) in unexplained.iter_mut().zip(&mut column).zip(variances) {
            if *share == 0.0 {
                *entry = 0.0;
            } else {
                *share -= *entry * *entry / variance;
            }
        }
        unexplained[pivot] = 0.0;
        columns.push(column);
    }
    let shape = (matrix.nrows(), columns.len());
    Array2::from_shape_fn(shape, |(row, column)| columns[column][row])
}

/// The row that the next column explains. There is none once no row's unexplained share is above `cut`.
fn next_pivot(unexplained: &Array1<f64>, cut: f64) -> Option<usize> {
    let largest = unexplained.fold(0f64, |largest, &share| largest.max(share));
    unexplained
        .iter()
        .position(|&share| share > cut && share >= PIVOT_THRESHOLD * largest)
}

/// The matrix that takes increments back to the normals from which this root makes them.
pub fn left_inverse(root: ArrayView2<f64>) -> Result<Array2<f64>, NoConvergence> {
    let gram = root.t().dot(&root);
    let inverse_gram = Eigen::new(gram.view())?.pseudo_inverse(LEFT_INVERSE_CUT);
    Ok(inverse_gram.dot(&root.t()))
}

/// Scales each row of a root to the given variance. A row of zeros stays as it is.
pub fn scale_rows_to(root: &mut Array2<f64>, variance: impl Fn(usize) -> f64) {
    for (index, mut row) in root.rows_mut().into_iter().enumerate() {
        let current_variance = row.dot(&row);
        if current_variance > 0.0 {
            row *= (variance(index) / current_variance).sqrt();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn roots_find_the_rank_and_give_back_the_matrix() {
        let mut loadings = Array2::from_shape_fn((9, 3), |(i, k)| {
            (0.3 * (i * k) as f64).cos() * 10f64.powi(-(i as i32))
        });
        loadings.row_mut(4).fill(0.0);
        let matrix = loadings.dot(&loadings.t());
        let cholesky = cholesky_root(matrix.view(), 1e-10);
        let principal = covariance_root(matrix.view(), Factorisation::Principal, 1e-10).unwrap();
        for root in [&cholesky, &principal] {
            assert_eq!(root.ncols(), 3);
            for ((i, j), entry) in root.dot(&root.t()).indexed_iter() {
                assert!(
                    (entry - matrix[[i, j]]).abs()
                        <= 1e-12 * (matrix[[i, i]] * matrix[[j, j]]).sqrt()
                );
            }
        }
        assert!(principal.column(0).dot(&principal.column(1)).abs() < 1e-14);
    }

    #[test]
    fn the_cholesky_root_of_two_correlated_factors_is_lower_triangular() {
        let root = cholesky_root(ndarray::array![[1.0, 0.6], [0.6, 1.0]].view(), 1e-12);
        assert!(
            (root - ndarray::array![[1.0, 0.0], [0.6, 0.8]])
                .iter()
                .all(|gap| gap.abs() < 1e-15)
        );
    }
}
