//! How a fit follows its quotes, by the implicit function theorem.
//!
//! At the minimum, the gradient g of the sum of squares is zero. If a move of the quotes changes g by Δg, then to first
//! order the free numbers move by −H⁻¹ Δg, where H is the Hessian.

use lmm_core::Model;
use lmm_core::risk::Difference;
use lmm_math::linalg::NormalEquations;
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::problem::Problem;
use crate::quotes::Weighted;
use crate::solver::Linearised;
use crate::strikes::StrikeQuote;
use crate::{Calibration, Error, Fit, FittedCorrelation, Sensitivity};

/// The move of a free number behind each of the smile's differences.
const SMILE_STEP: f64 = 0.02;
/// The step in a free number for the differences that give the Hessian.
const HESSIAN_STEP: f64 = 1e-6;
/// A smile's integrals are good to fewer digits than a variance is, so quotes that are fitted by their prices need a
/// longer step.
const HESSIAN_STEP_WITH_STRIKES: f64 = 1e-4;

/// Half the gradient of the sum of squares.
fn gradient(problem: &Problem, free: &[f64]) -> Result<Array1<f64>, Error> {
    let Linearised {
        residuals,
        jacobian,
    } = problem.evaluate(free).ok_or(Error::Breakdown)?;
    Ok(jacobian.t().dot(&Array1::from(residuals)))
}

/// Half the Hessian of the sum of squares, by differences of the gradient. The quotes are not matched exactly, so the
/// Jacobian alone does not give it.
fn hessian(
    problem: &Problem,
    free: &[f64],
    base_gradient: &Array1<f64>,
) -> Result<NormalEquations, Error> {
    let step = if problem.strikes.aims.is_empty() {
        HESSIAN_STEP
    } else {
        HESSIAN_STEP_WITH_STRIKES
    };
    let column = |parameter: usize| {
        let mut moved = free.to_vec();
        moved[parameter] += step;
        Ok((gradient(problem, &moved)? - base_gradient) / step)
    };
    let columns: Vec<Array1<f64>> = (0..free.len())
        .into_par_iter()
        .map(column)
        .collect::<Result<_, Error>>()?;
    let symmetric = Array2::from_shape_fn((free.len(), free.len()), |(i, j)| {
        columns[i][j].midpoint(columns[j][i])
    });
    NormalEquations::new(&symmetric, 0.0).map_err(|_| Error::Breakdown)
}

/// The sum of squares on which a fit ended.
struct LastProblem {
    problem: Problem,
    /// The model at which the problem is frozen.
    model: Model,
    /// Whether each quote away from the money takes part.
    chosen: Vec<bool>,
}

/// A fit's minimum, with what is needed to follow it as the quotes move.
struct Optimum<'a> {
    calibration: &'a Calibration,
    fit: &'a Fit,
    last: LastProblem,
    linearised: Linearised,
    gradient: Array1<f64>,
    hessian: NormalEquations,
    strike_quotes: Vec<Weighted<StrikeQuote>>,
}

impl<'a> Optimum<'a> {
    fn new(calibration: &'a Calibration, fit: &'a Fit) -> Result<Self, Error> {
        let last = calibration.last_problem(fit)?;
        let gradient = gradient(&last.problem, &fit.free)?;
        let linearised = last.problem.evaluate(&fit.free).ok_or(Error::Breakdown)?;
        let hessian = hessian(&last.problem, &fit.free, &gradient)?;
        let strike_quotes = calibration.strike_quotes(&last.model, &last.chosen);
        Ok(Self {
            calibration,
            fit,
            last,
            linearised,
            gradient,
            hessian,
            strike_quotes,
        })
    }

    /// The change of the gradient where all quotes are fitted by their prices. Each quote then moves only its own row.
    fn gradient_change_by_rows(&self, moved: &Calibration) -> Result<Array1<f64>, Error> {
        let strikes = &self.last.problem.strikes;
        let moved_quotes = moved.strike_quotes(&self.last.model, &self.last.chosen);
        let mut change = Array1::zeros(self.gradient.len());
        for (row, new_quote) in moved_quotes.iter().enumerate() {
            let old_quote = &self.strike_quotes[row];
            if new_quote.quote.value() == old_quote.quote.value() {
                continue;
            }
            let old_aim = strikes.aim(row, old_quote)?;
            let new_aim = strikes.aim(row, new_quote)?;
            let old_residual = self.linearised.residuals[row];
            let new_residual =
                new_aim.scale * (old_residual / old_aim.scale + old_aim.price - new_aim.price);
            // The row's derivatives change too, in proportion to its scale.
            let multiple = new_residual * new_aim.scale / old_aim.scale - old_residual;
            change.scaled_add(multiple, &self.linearised.jacobian.row(row));
        }
        Ok(change)
    }

    /// How the fit moves if its quotes become those of another calibration.
    fn follow(&self, moved: &Calibration) -> Result<Sensitivity, Error> {
        let fit = self.fit;
        let last = &self.last;
        if self.calibration.fits_smile {
            let change = self.gradient_change_by_rows(moved)?;
            self.newton_step(moved, &last.problem, change)
        } else {
            let problem =
                moved.problem_again(&last.problem, &last.model, &last.chosen, &fit.corrections)?;
            let change = gradient(&problem, &fit.free)? - &self.gradient;
            self.newton_step(moved, &problem, change)
        }
    }

    /// The move that brings the gradient back after it has changed by `gradient_change`.
    fn newton_step(
        &self,
        moved: &Calibration,
        problem: &Problem,
        gradient_change: Array1<f64>,
    ) -> Result<Sensitivity, Error> {
        let fit = self.fit;
        let mut step = self
            .hessian
            .solve(-gradient_change)
            .map_err(|_| Error::Breakdown)?;
        // The moves of the smile and of the correlation are reported apart, and stay out of the moved model.
        let mut smile = Vec::new();
        for index in self.last.problem.smile_indices() {
            smile.push(step[index]);
            step[index] = 0.0;
        }
        let free = (step + Array1::from(fit.free.clone())).to_vec();
        let correlation = match fit.correlation {
            Some(FittedCorrelation { beta, floor }) => {
                let values = problem.values(&free);
                let new_beta = values[free.len() - 2];
                let new_floor = 1.0 - values[free.len() - 1];
                [new_beta - beta, new_floor - floor]
            }
            None => [0.0; 2],
        };
        let model = moved.model(problem, &free, fit.correlation)?.model;
        Ok(Sensitivity {
            model: model.with_ceiling(fit.model.ceiling())?,
            correlation,
            smile,
        })
    }
}

impl Calibration {
    fn last_problem(&self, fit: &Fit) -> Result<LastProblem, Error> {
        let plain = self.plain_model()?;
        let chosen = self.chosen(&plain)?;
        let first = self.problem(&plain, &chosen)?;
        if !self.freezes_anything(&fit.model) {
            return Ok(LastProblem {
                problem: first,
                model: plain,
                chosen,
            });
        }
        Ok(LastProblem {
            problem: self.problem_again(&first, &fit.model, &chosen, &fit.corrections)?,
            model: fit.model.clone(),
            chosen,
        })
    }

    /// How this calibration's fit would move for each of the others, which differ only a little in their quotes.
    pub fn sensitivities(&self, fit: &Fit, others: &[Self]) -> Result<Vec<Sensitivity>, Error> {
        let optimum = Optimum::new(self, fit)?;
        others
            .par_iter()
            .map(|moved| optimum.follow(moved))
            .collect()
    }

    /// If the smile was fitted, the derivative along each of its parameters at constant normal volatilities.
    pub fn smile_differences(&self, fit: &Fit) -> Result<Vec<Difference>, Error> {
        if !self.fits_smile {
            return Ok(Vec::new());
        }
        let problem = self.last_problem(fit)?.problem;
        // One side of a central difference is a moved model with its weight.
        let side = |parameter: usize, step: f64| -> Result<(Model, f64), Error> {
            let mut free = fit.free.clone();
            free[parameter] += step;
            let model = self.model(&problem, &free, fit.correlation)?.model;
            Ok((model.with_ceiling(fit.model.ceiling())?, 0.5 / step))
        };
        let mut differences = Vec::new();
        for parameter in problem.smile_indices() {
            let up = side(parameter, SMILE_STEP)?;
            let down = side(parameter, -SMILE_STEP)?;
            differences.push(Difference(vec![up, down]));
        }
        Ok(differences)
    }

    /// The fit's model with another `beta` and `floor`.
    pub fn with_other_correlation(
        &self,
        fit: &Fit,
        correlation: FittedCorrelation,
    ) -> Result<Model, Error> {
        let mut builder = self
            .template
            .clone()
            .volatility(fit.volatility.clone().into())
            .correlation(correlation.into());
        if let Some((shifts, variance)) = fit.shifts.clone().zip(fit.model.variance()) {
            builder = builder.shift(shifts).variance(variance);
        }
        Ok(builder.build()?.with_ceiling(fit.model.ceiling())?)
    }
}
