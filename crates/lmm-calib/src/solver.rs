//! The bridge to the Levenberg-Marquardt of the `levenberg-marquardt` crate.

use std::cell::OnceCell;

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};
use ndarray::Array2;

use crate::Error;

/// A step that improves the sum of squares by less than this share ends the search.
const SETTLED: f64 = 1e-7;

/// Residuals, and their derivatives as `[residual, parameter]`.
pub(crate) type Linearised = (Vec<f64>, Array2<f64>);

struct Search<F> {
    evaluate: F,
    point: DVector<f64>,
    here: OnceCell<Option<Linearised>>,
}

impl<F: Fn(&[f64]) -> Option<Linearised>> Search<F> {
    fn here(&self) -> Option<&Linearised> {
        self.here
            .get_or_init(|| {
                (self.evaluate)(self.point.as_slice())
                    .filter(|found| found.0.iter().chain(&found.1).all(|entry| entry.is_finite()))
            })
            .as_ref()
    }
}

impl<F: Fn(&[f64]) -> Option<Linearised>> LeastSquaresProblem<f64, Dyn, Dyn> for Search<F> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, point: &DVector<f64>) {
        (self.point, self.here) = (point.clone(), OnceCell::new());
    }

    fn params(&self) -> DVector<f64> {
        self.point.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        self.here().map(|here| DVector::from_column_slice(&here.0))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        self.here().map(|(_, slopes)| {
            DMatrix::from_fn(slopes.nrows(), slopes.ncols(), |row, column| slopes[[row, column]])
        })
    }
}

/// The point with the least sum of squares, and whether the search settled there.
pub(crate) fn minimise(
    start: Vec<f64>,
    evaluate: impl Fn(&[f64]) -> Option<Linearised>,
) -> Result<(Vec<f64>, bool), Error> {
    let patience = 300usize.div_ceil(start.len() + 1);
    let search = Search { evaluate, point: start.into(), here: OnceCell::new() };
    // The free numbers are all of order one, and a first step must not leap onto a bound.
    let solver = LevenbergMarquardt::new()
        .with_ftol(SETTLED)
        .with_xtol(1e-10)
        .with_patience(patience)
        .with_scale_diag(false)
        .with_stepbound(1.0);
    let (search, report) = solver.minimize(search);
    search.here().ok_or(Error::Breakdown)?;
    Ok((search.point.as_slice().to_vec(), report.termination.was_successful()))
}
