//! Schemes that only the papers' tables need, added from outside the library as any user could.
//!
//! They serve unshifted lognormal models in the terminal measure. There the drift of log Lᵢ is minus the sum, over
//! the later rates j, of τⱼ Lⱼ / (1 + τⱼ Lⱼ) times the covariance of i and j. So a step goes from the last rate back.

use std::sync::Arc;

use lmm_pricer::drift::{Batch, CustomScheme, Error, Lanes, Scheme, Step, Stepper};
use ndarray::{Array1, Array2};

/// The points of Simpson's rule along [`Outside::StraightLine`].
const POINTS: usize = 65;
/// The covariance per year at a time is measured over this many years on either side of it.
const HALF_WINDOW: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub enum Outside {
    /// The drift that gives the 2002 paper's printed prices: frozen today, and without the accrual in
    /// its numerator. It is wrong.
    Faulty,
    /// The 2002 paper's "HJJ" column: each later rate runs along a straight line in calendar time.
    StraightLine,
}

impl Outside {
    pub fn scheme(self) -> Scheme {
        Scheme::Custom(Arc::new(self))
    }
}

impl CustomScheme for Outside {
    fn name(&self) -> &str {
        match self {
            Self::Faulty => "faulty",
            Self::StraightLine => "straight line",
        }
    }

    fn needs_terminal_measure(&self) -> bool {
        true
    }

    fn prepare(&self, step: &Step) -> Result<Box<dyn Stepper>, Error> {
        let weighted_covariances = match self {
            Self::Faulty => Vec::new(),
            Self::StraightLine => (0..POINTS)
                .map(|point| weighted_covariance(step, point))
                .collect(),
        };
        let forwards = step.forwards().iter();
        Ok(Box::new(Tables {
            kind: *self,
            root: step.root().to_owned(),
            covariance: step.covariance().to_owned(),
            accruals: forwards.map(|forward| forward.period().accrual()).collect(),
            weighted_covariances,
        }))
    }
}

/// The covariance per year at one point of a step, times that point's weight in Simpson's rule.
fn weighted_covariance(step: &Step, point: usize) -> Array2<f64> {
    let start = step.during().start;
    let end = step.during().end;
    let intervals = POINTS - 1;
    let time = start + (end - start) * point as f64 / intervals as f64;
    let window = (time - HALF_WINDOW).max(start)..(time + HALF_WINDOW).min(end);
    let coefficient = if point == 0 || point == intervals {
        1.0
    } else if point.is_multiple_of(2) {
        2.0
    } else {
        4.0
    };
    let weight = coefficient * (end - start) / (3 * intervals) as f64;
    let window_length = window.end - window.start;
    step.model().covariance_matrix(step.live(), window) * (weight / window_length)
}

/// What one step needs that is the same on every path.
struct Tables {
    kind: Outside,
    /// The root of the covariance, as `[rate][factor]`.
    root: Array2<f64>,
    covariance: Array2<f64>,
    accruals: Array1<f64>,
    /// One matrix for each point of Simpson's rule. The faulty scheme has none.
    weighted_covariances: Vec<Array2<f64>>,
}

impl Stepper for Tables {
    fn scratch_rows(&self) -> usize {
        self.accruals.len()
    }

    fn advance(&self, batch: Batch) {
        let drifts = batch.scratch;
        drifts.fill(Lanes::ZERO);
        for j in (0..drifts.len()).rev() {
            let start = batch.rates[j];
            let variance = self.covariance[[j, j]];
            let accrual = self.accruals[j];
            let mut noise = Lanes::ZERO;
            for (&normal, &loading) in batch.normals.iter().zip(self.root.row(j)) {
                noise += normal * loading;
            }
            let end = start * (drifts[j] + noise - 0.5 * variance).exp();
            batch.rates[j] = end;

            // Rate j is now known at both ends of the step, so its term joins the drift of each earlier rate.
            let drift_weight = |rate: Lanes| rate * accrual / (rate * accrual + 1.0);
            match self.kind {
                Outside::Faulty => {
                    for (i, drift) in drifts[..j].iter_mut().enumerate() {
                        *drift -= drift_weight(start) * (self.covariance[[i, j]] / accrual);
                    }
                }
                Outside::StraightLine => {
                    for (point, covariance) in self.weighted_covariances.iter().enumerate() {
                        let share_of_step = point as f64 / (POINTS - 1) as f64;
                        let weight = drift_weight(start + (end - start) * share_of_step);
                        for (i, drift) in drifts[..j].iter_mut().enumerate() {
                            *drift -= weight * covariance[[i, j]];
                        }
                    }
                }
            }
        }
    }
}
