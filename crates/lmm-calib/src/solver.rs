//! Nonlinear least squares, by the Levenberg-Marquardt method of the `levenberg-marquardt` crate.

use std::cell::{OnceCell, RefCell};

use levenberg_marquardt::{LeastSquaresProblem, LevenbergMarquardt};
use nalgebra::storage::Owned;
use nalgebra::{DMatrix, DVector, Dyn};
use ndarray::{Array1, Array2};

use crate::Error;

/// The search has settled once no parameter's derivatives make a greater cosine than this with the residuals.
/// Moving any one parameter could then lower the sum of squares by a millionth at most.
const SETTLED_COSINE: f64 = 1e-3;
/// Residuals are in basis points, and this much in all is an exact fit.
const EXACT: f64 = 1e-6;
const MAX_RUNS: usize = 6;
/// One run of the solver may evaluate the residuals about this many times.
const EVALUATIONS_PER_RUN: usize = 300;

/// How closely a search must come to the minimum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// One short run, whose result only starts a finer search.
    Rough,
    /// The effort for a smile. A skew that heads for its bound gains a little at every step, without moving any price.
    Modest,
    /// The full effort.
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

/// One residual, with its derivative in each parameter.
pub(crate) struct Row {
    pub residual: f64,
    pub slopes: Array1<f64>,
}

/// The residuals at one point, with their derivatives.
pub(crate) struct Linearised {
    pub residuals: Vec<f64>,
    /// The derivatives, as `[residual, parameter]`.
    pub jacobian: Array2<f64>,
}

impl Linearised {
    fn sum_of_squares(&self) -> f64 {
        self.residuals
            .iter()
            .map(|residual| residual * residual)
            .sum()
    }

    fn is_finite(&self) -> bool {
        self.residuals
            .iter()
            .chain(&self.jacobian)
            .all(|entry| entry.is_finite())
    }

    /// Whether the fit is exact, or no parameter can lower the sum of squares any further.
    fn is_stationary(&self) -> bool {
        let residuals = ndarray::aview1(&self.residuals);
        let residual_norm = residuals.dot(&residuals).sqrt();
        let threshold = SETTLED_COSINE * residual_norm;
        let is_spent = |slopes: ndarray::ArrayView1<f64>| {
            // A parameter that is pressed against its bound has all but lost its derivatives, and can do no more.
            let slope_norm = slopes.dot(&slopes).sqrt().max(threshold);
            slopes.dot(&residuals).abs() <= threshold * slope_norm
        };
        residual_norm <= EXACT || self.jacobian.columns().into_iter().all(is_spent)
    }
}

/// Where a search ended.
pub(crate) struct Minimum {
    pub point: Vec<f64>,
    /// Whether the sum of squares is stationary at the point.
    pub has_settled: bool,
}

/// Presents a function to the solver, which asks for the residuals and the Jacobian separately. Each point is evaluated
/// once.
struct Adapter<F> {
    evaluate: F,
    point: DVector<f64>,
    cache: OnceCell<Option<Linearised>>,
}

impl<F: Fn(&[f64]) -> Option<Linearised>> Adapter<F> {
    fn linearised(&self) -> Option<&Linearised> {
        self.cache
            .get_or_init(|| (self.evaluate)(self.point.as_slice()))
            .as_ref()
    }
}

impl<F: Fn(&[f64]) -> Option<Linearised>> LeastSquaresProblem<f64, Dyn, Dyn> for Adapter<F> {
    type ResidualStorage = Owned<f64, Dyn>;
    type JacobianStorage = Owned<f64, Dyn, Dyn>;
    type ParameterStorage = Owned<f64, Dyn>;

    fn set_params(&mut self, point: &DVector<f64>) {
        self.point = point.clone();
        self.cache = OnceCell::new();
    }

    fn params(&self) -> DVector<f64> {
        self.point.clone()
    }

    fn residuals(&self) -> Option<DVector<f64>> {
        Some(DVector::from_column_slice(&self.linearised()?.residuals))
    }

    fn jacobian(&self) -> Option<DMatrix<f64>> {
        let jacobian = &self.linearised()?.jacobian;
        let (rows, columns) = jacobian.dim();
        Some(DMatrix::from_fn(rows, columns, |row, column| {
            jacobian[[row, column]]
        }))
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
) -> Result<Minimum, Error> {
    for _ in 0..MAX_RUNS {
        let minimum = run_solver(&point, &evaluate, effort.small_gain())?;
        if minimum.has_settled || effort == Effort::Rough {
            return Ok(minimum);
        }
        point = minimum.point;
    }
    Ok(Minimum {
        point,
        has_settled: false,
    })
}

fn run_solver(
    start: &[f64],
    evaluate: impl Fn(&[f64]) -> Option<Linearised>,
    small_gain: f64,
) -> Result<Minimum, Error> {
    // The free numbers are all of order one, and a first step must not leap onto a bound.
    let solver = LevenbergMarquardt::new()
        .with_ftol(small_gain)
        .with_xtol(1e-10)
        .with_patience(EVALUATIONS_PER_RUN.div_ceil(start.len() + 1))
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
    // The solver stops on a trial point whose residuals are not finite, and stays there. So the best step on the way is
    // kept.
    let best_step = RefCell::new(None::<(f64, Vec<f64>)>);
    let evaluate_step = |step: &[f64]| {
        let linearised = evaluate(&moved(step)).filter(Linearised::is_finite)?;
        let squares = linearised.sum_of_squares();
        let is_best = best_step
            .borrow()
            .as_ref()
            .is_none_or(|(least, _)| squares < *least);
        if is_best {
            best_step.replace(Some((squares, step.to_vec())));
        }
        Some(linearised)
    };
    let (adapter, _) = solver.minimize(Adapter {
        evaluate: evaluate_step,
        point: DVector::zeros(start.len()),
        cache: OnceCell::new(),
    });
    if let Some(linearised) = adapter.linearised() {
        return Ok(Minimum {
            point: moved(adapter.point.as_slice()),
            has_settled: linearised.is_stationary(),
        });
    }
    let (_, step) = best_step.take().ok_or(Error::Breakdown)?;
    Ok(Minimum {
        point: moved(&step),
        has_settled: false,
    })
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn a_start_within_rounding_of_zero_does_not_stall_the_search() {
        let Minimum { point, has_settled } = minimise(vec![1e-16], Effort::Fine, |x| {
            Some(Linearised {
                residuals: vec![x[0] - 3.0, 1.0],
                jacobian: array![[1.0], [0.0]],
            })
        })
        .unwrap();
        assert!(has_settled && (point[0] - 3.0).abs() < 1e-6, "{point:?}");
    }

    #[test]
    fn a_trial_point_that_is_not_finite_leaves_the_best_point_so_far() {
        let walled = |x: &[f64]| {
            let residual = if x[0] > 2.0 { f64::NAN } else { x[0] - 3.0 };
            Some(Linearised {
                residuals: vec![residual],
                jacobian: array![[1.0]],
            })
        };
        let Minimum { point, has_settled } = minimise(vec![0.0], Effort::Fine, walled).unwrap();
        assert!(!has_settled && (0.5..=2.0).contains(&point[0]), "{point:?}");
        assert!(matches!(
            minimise(vec![2.5], Effort::Fine, walled),
            Err(Error::Breakdown)
        ));
    }

    #[test]
    fn a_search_that_cannot_descend_has_not_settled() {
        let wrong_slope = |x: &[f64]| {
            Some(Linearised {
                residuals: vec![x[0] - 3.0],
                jacobian: array![[-1.0]],
            })
        };
        assert!(
            !minimise(vec![0.0], Effort::Fine, wrong_slope)
                .unwrap()
                .has_settled
        );
    }
}
