//! Solves for all pillars together, since under a cubic each quote depends on later pillars too.

use nalgebra::DVector;

use crate::equations::{Equations, Evaluation};

const MOST_STEPS: usize = 60;
const MOST_HALVINGS: i32 = 20;

/// The zero rates that give each instrument its rate, if Newton's method finds any.
pub(crate) fn solve(
    equations: &Equations,
    rates: &DVector<f64>,
) -> Option<(DVector<f64>, Evaluation)> {
    let mut zeros = rates.map(f64::ln_1p);
    let mut found = equations.at(&zeros);
    for _ in 0..MOST_STEPS {
        let gaps = rates - &found.rates;
        // A short period's rate is a small difference of discount factors, and carries their rounding.
        if gaps
            .iter()
            .zip(&found.annuities)
            .all(|(gap, annuity)| gap.abs() <= (1e-14 + 1e-15 / annuity).min(9e-13))
        {
            return Some((zeros, found));
        }
        let step = found.slopes.rows(0, equations.pillars()).transpose().lu().solve(&gaps)?;
        let attempt = |halvings: i32| {
            let moved = &zeros + &step * 0.5f64.powi(halvings);
            let there = equations.at(&moved);
            ((rates - &there.rates).norm() < gaps.norm()).then_some((moved, there))
        };
        (zeros, found) = (0..MOST_HALVINGS).find_map(attempt)?;
    }
    None
}
