//! Eigenvalues of a symmetric matrix, with the eigenvectors in one canonical form.
//!
//! An eigenvector's sign is arbitrary, and so is the basis of an eigenspace where values repeat. Both are fixed here
//! from the eigenspace alone, so that the two back ends give the same vectors.

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, Axis, s};

/// Eigenvalues closer than this, relative to their size, share an eigenspace.
const SAME_VALUE: f64 = 1e-10;
/// An entry counts as large from this share of the largest. The odd figure avoids exact ties.
const LARGE_SHARE: f64 = 0.613;

/// A decomposition failed. That happens only for a matrix with entries that are not finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NoConvergence;

/// The eigenvalues of a symmetric matrix, largest first, and their vectors as columns.
#[derive(Clone, Debug)]
pub struct Eigen {
    /// The eigenvalues.
    pub values: Array1<f64>,
    /// The eigenvectors. The first large entry of each is positive.
    pub vectors: Array2<f64>,
}

impl Eigen {
    /// Decomposes a symmetric matrix.
    pub fn new(matrix: ArrayView2<f64>) -> Result<Self, NoConvergence> {
        #[cfg(feature = "lapack")]
        return Self::with_back_end(lapack, matrix);
        #[cfg(not(feature = "lapack"))]
        return Self::with_back_end(pure_rust, matrix);
    }

    fn with_back_end(
        back_end: fn(ArrayView2<f64>) -> Option<Self>,
        matrix: ArrayView2<f64>,
    ) -> Result<Self, NoConvergence> {
        if !matrix.iter().all(|entry| entry.is_finite()) {
            return Err(NoConvergence);
        }
        if matrix.is_empty() {
            return Ok(Self {
                values: Array1::zeros(0),
                vectors: Array2::zeros((0, 0)),
            });
        }
        let Self { values, vectors } = back_end(matrix).ok_or(NoConvergence)?;
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let values = values.select(Axis(0), &order);
        let mut vectors = vectors.select(Axis(1), &order);

        // Each run of equal values is one eigenspace.
        let mut first = 0;
        while first < values.len() {
            let repeats_first =
                |value: f64| values[first] - value <= SAME_VALUE * values[first].abs();
            let mut end = first + 1;
            while end < values.len() && repeats_first(values[end]) {
                end += 1;
            }
            choose_basis(vectors.slice_mut(s![.., first..end]));
            first = end;
        }
        Ok(Self { values, vectors })
    }

    /// The first `rank` vectors, each times the root of its value; negative values count as zero.
    pub fn root(&self, rank: usize) -> Array2<f64> {
        let values = self.values.slice(s![..rank]);
        let deviations = values.mapv(|value| value.max(0.0).sqrt());
        &self.vectors.slice(s![.., ..rank]) * &deviations
    }

    /// The pseudo-inverse, without the eigenvalues below `cut` times the largest.
    pub fn pseudo_inverse(&self, cut: f64) -> Array2<f64> {
        let floor = cut * self.values.first().map_or(0.0, |largest| largest.max(0.0));
        let inverses = self
            .values
            .mapv(|value| if value > floor { 1.0 / value } else { 0.0 });
        (&self.vectors * &inverses).dot(&self.vectors.t())
    }
}

/// Replaces an orthonormal basis by one that depends on its span alone: each vector is the
/// projection of the first coordinate axis that has a large one.
fn choose_basis(mut basis: ArrayViewMut2<f64>) {
    // Each row is a coordinate axis's projection on the part of the span that the new vectors do not cover yet.
    let mut projections = basis.to_owned();
    for mut column in basis.columns_mut() {
        let lengths = projections.map_axis(Axis(1), |row| row.dot(&row).sqrt());
        let longest = lengths.fold(0f64, |longest, &length| longest.max(length));
        let axis = lengths
            .iter()
            .position(|&length| length >= LARGE_SHARE * longest)
            .unwrap_or(0);
        let direction = &projections.row(axis) / lengths[axis];
        column.assign(&projections.dot(&direction));
        for (mut row, &along) in projections.rows_mut().into_iter().zip(&column) {
            row.scaled_add(-along, &direction);
        }
    }
}

#[cfg(any(test, not(feature = "lapack")))]
fn pure_rust(matrix: ArrayView2<f64>) -> Option<Eigen> {
    /// The search gives up after this number of iterations for each row of the matrix.
    const ITERATIONS_PER_ROW: usize = 1000;
    let size = matrix.nrows();
    let decomposition = nalgebra::DMatrix::from_fn(size, size, |i, j| matrix[[i, j]])
        .try_symmetric_eigen(f64::EPSILON, ITERATIONS_PER_ROW * size)?;
    Some(Eigen {
        values: decomposition.eigenvalues.iter().copied().collect(),
        vectors: Array2::from_shape_fn((size, size), |index| decomposition.eigenvectors[index]),
    })
}

#[cfg(feature = "lapack")]
fn lapack(matrix: ArrayView2<f64>) -> Option<Eigen> {
    use ndarray_linalg::{Eigh, UPLO};
    let (values, vectors) = matrix.eigh(UPLO::Lower).ok()?;
    Some(Eigen { values, vectors })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matrices() -> [Array2<f64>; 4] {
        let from = |entry: fn(f64, f64) -> f64| {
            Array2::from_shape_fn((12, 12), |(i, j)| entry(i as f64, j as f64))
        };
        [
            from(|i, j| (-0.1 * (i - j).abs()).exp()),
            from(|i, j| i.min(j) + 1.0),
            from(|i, j| if i == j { 1.0 } else { 0.4 }),
            Array2::eye(12),
        ]
    }

    fn largest(matrix: Array2<f64>) -> f64 {
        matrix.fold(0.0, |largest, entry| entry.abs().max(largest))
    }

    #[test]
    fn the_root_gives_back_the_matrix_and_the_vectors_are_orthonormal() {
        for matrix in matrices() {
            let eigen = Eigen::new(matrix.view()).unwrap();
            let root = eigen.root(12);
            assert!(largest(root.dot(&root.t()) - &matrix) < 1e-12);
            assert!(
                largest(eigen.vectors.t().dot(&eigen.vectors) - Array2::<f64>::eye(12)) < 1e-12
            );
            assert!(
                largest(eigen.pseudo_inverse(1e-12).dot(&matrix) - Array2::<f64>::eye(12)) < 1e-11
            );
            assert!(eigen.values.iter().is_sorted_by(|a, b| a >= b));
        }
    }

    #[test]
    fn a_nan_is_an_error() {
        assert!(Eigen::new(Array2::from_elem((2, 2), f64::NAN).view()).is_err());
    }

    #[cfg(feature = "lapack")]
    #[test]
    fn both_back_ends_give_the_same_vectors_even_for_repeated_values() {
        for matrix in matrices() {
            let [a, b] = [pure_rust, lapack]
                .map(|back_end| Eigen::with_back_end(back_end, matrix.view()).unwrap());
            assert!(largest(a.vectors - b.vectors) < 1e-10);
        }
    }
}
