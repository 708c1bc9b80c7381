//! Solves for all pillars together, since under a cubic each quote depends on later pillars too.
//!
//! The method is Newton's. Each step is halved until it brings the rates nearer to their quotes.

use nalgebra::DVector;

use crate::equations::{Equations, Evaluation};

const MOST_STEPS: usize = 60;
const MOST_HALVINGS: i32 = 20;
/// A long swap's rate is matched to within this.
const LONG_RATE_ROUNDING: f64 = 1e-14;
/// A short period's rate is a small difference of discount factors. It carries their rounding, over its annuity.
const DISCOUNT_ROUNDING: f64 = 1e-15;
/// No rate is left further than this from its quote.
const LARGEST_GAP: f64 = 9e-13;

/// The zero rates that give each instrument its rate, if Newton's method finds any.
pub(crate) fn solve(
    equations: &Equations,
    rates: &DVector<f64>,
) -> Option<(DVector<f64>, Evaluation)> {
    let mut zeros = rates.map(f64::ln_1p);
    let mut evaluation = equations.at(&zeros);
    for _ in 0..MOST_STEPS {
        let miss = miss_beyond_rounding(rates, &evaluation);
        if miss == 0.0 {
            return Some((zeros, evaluation));
        }
        let jacobian = evaluation.slopes.rows(0, equations.pillars()).transpose();
        let step = jacobian.lu().solve(&(rates - &evaluation.rates))?;
        let attempt = |halvings: i32| {
            let trial_zeros = &zeros + &step * 0.5f64.powi(halvings);
            let trial = equations.at(&trial_zeros);
            let is_better = miss_beyond_rounding(rates, &trial) < miss;
            is_better.then_some((trial_zeros, trial))
        };
        (zeros, evaluation) = (0..MOST_HALVINGS).find_map(attempt)?;
    }
    None
}

/// The sum of squares of each rate's gap from its quote, less what rounding explains. The line search must not see the
/// rounding of an overnight rate, which can exceed all that is left to gain on a long swap.
fn miss_beyond_rounding(rates: &DVector<f64>, evaluation: &Evaluation) -> f64 {
    let mut sum = 0.0;
    for ((quoted, rate), annuity) in rates
        .iter()
        .zip(&evaluation.rates)
        .zip(&evaluation.annuities)
    {
        let rounding = (LONG_RATE_ROUNDING + DISCOUNT_ROUNDING / annuity).min(LARGEST_GAP);
        let excess = (quoted - rate).abs() - rounding;
        if excess > 0.0 || excess.is_nan() {
            sum += excess * excess;
        }
    }
    sum
}
