//! Least squares that survives dependent terms.
//!
//! With X the design and y the target, the coefficients β solve the normal equations X'X β = X'y. The Gram matrix X'X
//! is scaled to a unit diagonal, and inverted without its smallest eigenvalues.

use ndarray::{Array1, Array2};

use super::{Eigen, NoConvergence};

/// Combinations of unit-length terms whose squared length is under this share of the largest are
/// left out.
const COLLINEAR: f64 = 1e-12;

/// Normal equations with every term scaled to unit length, inverted through a truncated spectrum.
#[derive(Clone, Debug)]
pub struct NormalEquations {
    scales: Array1<f64>,
    inverse: Array2<f64>,
}

impl NormalEquations {
    /// Inverts the equations for these sums of products of the terms. `ridge` is added to each term's scaled square, and
    /// keeps the coefficients of nearly dependent terms small.
    pub fn new(gram: &Array2<f64>, ridge: f64) -> Result<Self, NoConvergence> {
        let scales = gram.diag().mapv(|square| {
            if square > 0.0 {
                square.sqrt().recip()
            } else {
                0.0
            }
        });
        let scaled = Array2::from_shape_fn(gram.dim(), |(i, j)| {
            let penalty = if i == j { ridge } else { 0.0 };
            gram[[i, j]] * scales[i] * scales[j] + penalty
        });
        Ok(Self {
            inverse: Eigen::new(scaled.view())?.pseudo_inverse(COLLINEAR),
            scales,
        })
    }

    /// The coefficients, from the sums of each term times the target.
    pub fn solve(&self, right_hand_side: Array1<f64>) -> Result<Array1<f64>, NoConvergence> {
        let solution = self.inverse.dot(&(right_hand_side * &self.scales)) * &self.scales;
        if solution.iter().all(|coefficient| coefficient.is_finite()) {
            Ok(solution)
        } else {
            Err(NoConvergence)
        }
    }
}

/// Solves [`NormalEquations`] once, without a ridge.
pub fn least_squares(
    gram: &Array2<f64>,
    right_hand_side: Array1<f64>,
) -> Result<Array1<f64>, NoConvergence> {
    NormalEquations::new(gram, 0.0)?.solve(right_hand_side)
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
