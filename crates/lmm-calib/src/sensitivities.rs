//! How a fit follows its quotes, by the implicit function theorem.

use lmm_core::Model;
use lmm_core::risk::Difference;
use lmm_math::linalg::NormalEquations;
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::problem::Problem;
use crate::{Calibration, Error, Fit, FittedCorrelation, Sensitivity};

/// The move of a free number behind each of the smile's differences.
const SMILE_STEP: f64 = 0.02;

/// Half the gradient of the sum of squares.
fn gradient(problem: &Problem, free: &[f64]) -> Result<Array1<f64>, Error> {
    let (residuals, jacobian) = problem.evaluate(free).ok_or(Error::Breakdown)?;
    Ok(jacobian.t().dot(&Array1::from(residuals)))
}

/// The quotes are not matched exactly, so the curvature needs more than the Jacobian.
fn curvature(
    problem: &Problem,
    free: &[f64],
    base: &Array1<f64>,
) -> Result<NormalEquations, Error> {
    // A smile's integrals are good to fewer digits than a variance is.
    let step = if problem.strikes.aims.is_empty() {
        1e-6
    } else {
        1e-4
    };
    let column = |parameter: usize| {
        let mut moved = free.to_vec();
        moved[parameter] += step;
        Ok((gradient(problem, &moved)? - base) / step)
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

impl Calibration {
    /// The sum of squares that a fit ended on, the model that it was made at, and which quotes it takes.
    fn last_problem(&self, fit: &Fit) -> Result<(Problem, Model, Vec<bool>), Error> {
        let plain = self.plain_model()?;
        let chosen = self.chosen(&plain)?;
        let first = self.problem(&plain, &chosen)?;
        match self.freezes_anything(&fit.model) {
            true => Ok((
                self.problem_again(&first, &fit.model, &chosen, &fit.corrections)?,
                fit.model.clone(),
                chosen,
            )),
            false => Ok((first, plain, chosen)),
        }
    }

    /// How this calibration's fit would move for each of the others, which differ only a little in their quotes.
    pub fn sensitivities(&self, fit: &Fit, others: &[Self]) -> Result<Vec<Sensitivity>, Error> {
        let (problem, model, chosen) = self.last_problem(fit)?;
        let (base, (residuals, jacobian)) = (
            gradient(&problem, &fit.free)?,
            problem.evaluate(&fit.free).ok_or(Error::Breakdown)?,
        );
        let (curvature, quotes) = (
            curvature(&problem, &fit.free, &base)?,
            self.strike_quotes(&model, &chosen),
        );
        // Where all quotes are fitted by their prices, each moves only its own row.
        let of_rows = |other: &Self| {
            let mut change = Array1::zeros(base.len());
            for (row, moved) in other
                .strike_quotes(&model, &chosen)
                .iter()
                .enumerate()
                .filter(|(row, own)| own.0.value() != quotes[*row].0.value())
            {
                let ((aim, unit), (new_aim, new_unit)) = (
                    problem.strikes.aim(row, &quotes[row])?,
                    problem.strikes.aim(row, moved)?,
                );
                let residual = new_unit * (residuals[row] / unit + aim - new_aim);
                change.scaled_add(
                    residual * new_unit / unit - residuals[row],
                    &jacobian.row(row),
                );
            }
            Ok::<_, Error>(change)
        };
        let follow = |other: &Self| {
            let moved = (!self.fits_smile)
                .then(|| other.problem_again(&problem, &model, &chosen, &fit.corrections))
                .transpose()?;
            let change = moved.as_ref().map_or_else(
                || of_rows(other),
                |moved| Ok(gradient(moved, &fit.free)? - &base),
            )?;
            let mut step = curvature.solve(-change).map_err(|_| Error::Breakdown)?;
            let smile = problem
                .smile
                .iter()
                .flat_map(|smile| smile.first..smile.first + smile.len())
                .map(|own| std::mem::take(&mut step[own]))
                .collect();
            let (moved, free) = (
                moved.as_ref().unwrap_or(&problem),
                (step + Array1::from(fit.free.clone())).to_vec(),
            );
            let (values, count) = (moved.values(&free).0, free.len());
            let correlation =
                fit.correlation
                    .map_or([0.0; 2], |FittedCorrelation { beta, floor }| {
                        [values[count - 2] - beta, 1.0 - values[count - 1] - floor]
                    });
            Ok(Sensitivity {
                model: other
                    .model(moved, &free, fit.correlation)?
                    .model
                    .with_ceiling(fit.model.ceiling())?,
                correlation,
                smile,
            })
        };
        others.par_iter().map(follow).collect()
    }

    /// If the smile was fitted, the derivative along each of its parameters at constant normal volatilities.
    pub fn smile_differences(&self, fit: &Fit) -> Result<Vec<Difference>, Error> {
        let Some((problem, ..)) = self
            .fits_smile
            .then(|| self.last_problem(fit))
            .transpose()?
        else {
            return Ok(Vec::new());
        };
        let side = |parameter: usize, step: f64| {
            let mut free = fit.free.clone();
            free[parameter] += step;
            let model = self.model(&problem, &free, fit.correlation)?.model;
            Ok::<_, Error>((model.with_ceiling(fit.model.ceiling())?, 0.5 / step))
        };
        let parameters = problem
            .smile
            .iter()
            .flat_map(|smile| smile.first..smile.first + smile.len());
        parameters
            .map(|own| {
                Ok(Difference(vec![
                    side(own, SMILE_STEP)?,
                    side(own, -SMILE_STEP)?,
                ]))
            })
            .collect()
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
