//! Least squares that survives dependent terms.

use ndarray::{Array1, Array2};

use super::{Eigen, NoConvergence};

/// Combinations of unit-length terms whose squared length is under this share of the largest are
/// left out.
const COLLINEAR: f64 = 1e-12;

/// Solves the normal equations with every term scaled to unit length, through a truncated spectrum.
pub fn least_squares(gram: &Array2<f64>, right: Array1<f64>) -> Result<Array1<f64>, NoConvergence> {
    let scales = gram.diag().mapv(|square| if square > 0.0 { square.sqrt().recip() } else { 0.0 });
    let scaled = Array2::from_shape_fn(gram.dim(), |(i, j)| gram[[i, j]] * scales[i] * scales[j]);
    let solution =
        Eigen::new(scaled.view())?.pseudo_inverse(COLLINEAR).dot(&(right * &scales)) * scales;
    if solution.iter().all(|coefficient| coefficient.is_finite()) {
        Ok(solution)
    } else {
        Err(NoConvergence)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeated_and_badly_scaled_terms_still_give_the_exact_fit() {
        let design = Array2::from_shape_fn((200, 6), |(row, term)| {
            let x = row as f64 / 50.0 - 2.0;
            [1.0, x, 1e9 * x, 1e-9 * x * x, 0.0, 1.0 - x][term]
        });
        let target = design.column(1).mapv(|x| 2.0 - x + 3.0 * x * x);
        let fitted =
            design.dot(&least_squares(&design.t().dot(&design), design.t().dot(&target)).unwrap());
        assert!((fitted - target).iter().all(|gap| gap.abs() < 1e-11));
    }
}
