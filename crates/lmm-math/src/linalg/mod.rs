//! The few decompositions that the lmm crates need, with the same results from either back end.

mod eigen;
mod least_squares;
mod root;

pub use eigen::{Eigen, NoConvergence};
pub use least_squares::{NormalEquations, least_squares};
pub use root::{Factorisation, covariance_root, left_inverse, scale_rows_to};
