//! The bridge to the Levenberg-Marquardt of the `levenberg-marquardt` crate.

use std::cell::{OnceCell, RefCell};

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};
use ndarray::Array2;

use crate::Error;

/// The search has settled once no parameter's derivatives make a greater cosine than this with the residuals.
/// Moving any one parameter could then lower the sum of squares by a millionth at most.
const SETTLED_COSINE: f64 = 1e-3;
/// Residuals are in basis points, and this much in all is an exact fit.
const EXACT: f64 = 1e-6;
const MAX_RUNS: usize = 6;

/// How closely a search must come to the minimum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// One short run, whose result only starts a finer search.
    Rough,
    /// For a smile. A skew that heads for its bound gains a little at every step, without moving any price.
    Modest,
    Fine,
}

impl Effort {
    /// A step that improves the sum of squares by less than this share ends one run of the solver.
    fn small_gain(self) -> f64 {
        match self {
            Self::Rough => 1e-3,
            Self::Modest => 2e-6,
            Self::Fine => 1e-7,
        }
    }
}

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
            .get_or_init(|| (self.evaluate)(self.point.as_slice()))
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
            DMatrix::from_fn(slopes.nrows(), slopes.ncols(), |row, column| {
                slopes[[row, column]]
            })
        })
    }
}

/// The point with the least sum of squares, and whether the search settled there.
///
/// The solver reports success whenever a step gains little, which a small trust region can cause far from the
/// minimum. So the gradient decides, and the solver runs again from where it stopped.
pub(crate) fn minimise(
    mut point: Vec<f64>,
    effort: Effort,
    evaluate: impl Fn(&[f64]) -> Option<Linearised>,
) -> Result<(Vec<f64>, bool), Error> {
    for _ in 0..MAX_RUNS {
        let has_settled;
        (point, has_settled) = run_solver(&point, &evaluate, effort.small_gain())?;
        if has_settled || effort == Effort::Rough {
            return Ok((point, has_settled));
        }
    }
    Ok((point, false))
}

fn run_solver(
    start: &[f64],
    evaluate: impl Fn(&[f64]) -> Option<Linearised>,
    small_gain: f64,
) -> Result<(Vec<f64>, bool), Error> {
    // The free numbers are all of order one, and a first step must not leap onto a bound.
    let solver = LevenbergMarquardt::new()
        .with_ftol(small_gain)
        .with_xtol(1e-10)
        .with_patience(300usize.div_ceil(start.len() + 1))
        .with_scale_diag(false)
        .with_stepbound(1.0);
    // The solver multiplies its step bound by the norm of its start, unless that is zero. So it searches for the move.
    let moved = |step: &[f64]| {
        start
            .iter()
            .zip(step)
            .map(|(from, by)| from + by)
            .collect::<Vec<f64>>()
    };
    // The solver stops on a trial point whose residuals are not finite, and stays there. So the best step on the way is kept.
    let best_step = RefCell::new(None::<(f64, Vec<f64>)>);
    let evaluate_step = |step: &[f64]| {
        let linearised = evaluate(&moved(step)).filter(is_finite)?;
        let squares: f64 = linearised
            .0
            .iter()
            .map(|residual| residual * residual)
            .sum();
        if best_step
            .borrow()
            .as_ref()
            .is_none_or(|(least, _)| squares < *least)
        {
            best_step.replace(Some((squares, step.to_vec())));
        }
        Some(linearised)
    };
    let (search, _) = solver.minimize(Search {
        evaluate: evaluate_step,
        point: DVector::zeros(start.len()),
        here: OnceCell::new(),
    });
    if let Some(here) = search.here() {
        return Ok((moved(search.point.as_slice()), is_stationary(here)));
    }
    let (_, step) = best_step.take().ok_or(Error::Breakdown)?;
    Ok((moved(&step), false))
}

fn is_finite((residuals, jacobian): &Linearised) -> bool {
    residuals
        .iter()
        .chain(jacobian)
        .all(|entry| entry.is_finite())
}

fn is_stationary((residuals, jacobian): &Linearised) -> bool {
    let residuals = ndarray::aview1(residuals);
    let size = residuals.dot(&residuals).sqrt();
    // A parameter that is pressed against its bound has all but lost its derivatives, and can do no more.
    let is_spent = |slopes: ndarray::ArrayView1<f64>| {
        slopes.dot(&residuals).abs()
            <= SETTLED_COSINE * size * slopes.dot(&slopes).sqrt().max(SETTLED_COSINE * size)
    };
    size <= EXACT || jacobian.columns().into_iter().all(is_spent)
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_start_within_rounding_of_zero_does_not_stall_the_search() {
        let (point, has_settled) = minimise(vec![1e-16], Effort::Fine, |x| {
            Some((vec![x[0] - 3.0, 1.0], array![[1.0], [0.0]]))
        })
        .unwrap();
        assert!(has_settled && (point[0] - 3.0).abs() < 1e-6, "{point:?}");
    }

    #[test]
    fn a_trial_point_that_is_not_finite_leaves_the_best_point_so_far() {
        let walled = |x: &[f64]| {
            Some((
                vec![if x[0] > 2.0 { f64::NAN } else { x[0] - 3.0 }],
                array![[1.0]],
            ))
        };
        let (point, has_settled) = minimise(vec![0.0], Effort::Fine, walled).unwrap();
        assert!(!has_settled && (0.5..=2.0).contains(&point[0]), "{point:?}");
        assert!(matches!(
            minimise(vec![2.5], Effort::Fine, walled),
            Err(Error::Breakdown)
        ));
    }

    #[test]
    fn a_search_that_cannot_descend_has_not_settled() {
        let wrong_slope = |x: &[f64]| Some((vec![x[0] - 3.0], array![[-1.0]]));
        assert!(!minimise(vec![0.0], Effort::Fine, wrong_slope).unwrap().1);
    }
}
