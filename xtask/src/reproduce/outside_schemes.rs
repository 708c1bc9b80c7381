//! Schemes that only the papers' tables need, added from outside the library as any user could.
//!
//! They serve unshifted lognormal models.

use std::sync::Arc;

use lmm_pricer::drift::{Batch, CustomScheme, Error, Lanes, Scheme, Step, Stepper};
use ndarray::{Array1, Array2};

/// The points of Simpson's rule along [`Outside::StraightLine`].
const POINTS: usize = 65;

#[derive(Clone, Copy, Debug)]
pub enum Outside {
    /// The drift that gives the 2002 paper's printed prices: frozen today, and without the accrual in
    /// its numerator. It is wrong.
    Faulty,
    /// That paper's "HJJ" column: each later rate runs along a straight line in calendar time.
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
        let (from, to) = (step.during().start, step.during().end);
        // Simpson's weights, times the covariance's density at each point.
        let slice = |point: usize| {
            let (time, half) = (
                from + (to - from) * point as f64 / (POINTS - 1) as f64,
                1e-6,
            );
            let during = (time - half).max(from)..(time + half).min(to);
            let simpson = if point.is_multiple_of(POINTS - 1) {
                1.0
            } else {
                2.0 + 2.0 * (point % 2) as f64
            };
            step.model().covariance_matrix(step.live(), during.clone())
                * (simpson * (to - from) / (3 * (POINTS - 1)) as f64 / (during.end - during.start))
        };
        Ok(Box::new(Tables {
            kind: *self,
            root: step.root().to_owned(),
            covariance: step.covariance().to_owned(),
            accruals: step
                .forwards()
                .iter()
                .map(|forward| forward.period().accrual())
                .collect(),
            slices: if matches!(self, Self::StraightLine) {
                (0..POINTS).map(slice).collect()
            } else {
                Vec::new()
            },
        }))
    }
}

struct Tables {
    kind: Outside,
    root: Array2<f64>,
    covariance: Array2<f64>,
    accruals: Array1<f64>,
    slices: Vec<Array2<f64>>,
}

impl Stepper for Tables {
    fn scratch_rows(&self) -> usize {
        self.accruals.len()
    }

    fn advance(&self, batch: Batch) {
        let drifts = batch.scratch;
        drifts.fill(Lanes::ZERO);
        for j in (0..drifts.len()).rev() {
            let (start, variance, accrual) =
                (batch.rates[j], self.covariance[[j, j]], self.accruals[j]);
            let noise = batch
                .normals
                .iter()
                .zip(self.root.row(j))
                .fold(Lanes::ZERO, |sum, (&normal, &loading)| {
                    sum + normal * loading
                });
            let weight = |rate: Lanes| rate * accrual / (rate * accrual + 1.0);
            batch.rates[j] = start * (drifts[j] + noise - 0.5 * variance).exp();
            if matches!(self.kind, Outside::Faulty) {
                (0..j)
                    .for_each(|i| drifts[i] -= weight(start) * (self.covariance[[i, j]] / accrual));
            }
            for (point, slice) in self.slices.iter().enumerate() {
                let on_the_line =
                    weight(start + (batch.rates[j] - start) * (point as f64 / (POINTS - 1) as f64));
                (0..j).for_each(|i| drifts[i] -= on_the_line * slice[[i, j]]);
            }
        }
    }
}
