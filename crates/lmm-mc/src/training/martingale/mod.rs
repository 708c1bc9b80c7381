//! A regressed martingale, as a control variate (Belomestny, Bender and Schoenmakers, 2009).
//!
//! In each stage it moves by a sum of terms c b(x) h(Z). Here x is the state at the stage's start, Z are its normals,
//! and h are Hermite polynomials. Each h has mean zero given x, so any coefficients c leave a price unbiased, in every
//! scheme. They are fitted on the training paths, so that the martingale follows the trade's value.

mod basis;
mod fit;
mod increment;
mod least_squares;
mod outliers;
mod value;

pub(crate) use self::fit::{Sample, fit};
pub(crate) use self::increment::{Increment, Packed, Scratch, Sensitivities};
pub(crate) use self::least_squares::solve_rows;
pub(crate) use self::value::{PackedValueFit, ValueFit, fit_value};
