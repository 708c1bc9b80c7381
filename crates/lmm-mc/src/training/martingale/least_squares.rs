//! The sums and solutions that the fits share. A design is laid out as `[batch][term]`.

use lmm_math::Lanes;
use lmm_math::linalg::{NoConvergence, NormalEquations};
use lmm_math::simd::{cross_products, gram};
use ndarray::{Array2, s};

/// The sums of products of the terms, as a symmetric matrix.
pub(super) fn gram_matrix(design: &[Lanes], terms: usize) -> Array2<f64> {
    let mut products = Array2::zeros((terms, terms));
    gram(design, terms, |row, column, sum| {
        products[[row, column]] = sum;
        products[[column, row]] = sum;
    });
    products
}

/// The sums of products of the terms and, in one more row, of each term and the values.
pub(super) fn products(values: &[Lanes], design: &[Lanes], terms: usize) -> Array2<f64> {
    let mut products = Array2::zeros((terms + 1, terms));
    products
        .slice_mut(s![..terms, ..])
        .assign(&gram_matrix(design, terms));
    products
        .slice_mut(s![terms.., ..])
        .assign(&moments(values, design, terms));
    products
}

/// The sums of each column of `targets` times each term.
pub(super) fn moments(targets: &[Lanes], design: &[Lanes], terms: usize) -> Array2<f64> {
    let columns = targets.len() * terms / design.len();
    let mut moments = Array2::zeros((columns, terms));
    cross_products((targets, columns), (design, terms), |column, term, sum| {
        moments[[column, term]] = sum
    });
    moments
}

/// Solves the equations once for each row of right-hand sides.
pub(crate) fn solve_rows(
    equations: &NormalEquations,
    mut rows: Array2<f64>,
) -> Result<Array2<f64>, NoConvergence> {
    for mut row in rows.rows_mut() {
        let solution = equations.solve(row.to_owned())?;
        row.assign(&solution);
    }
    Ok(rows)
}
