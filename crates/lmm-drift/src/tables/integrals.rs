//! Integrates the polynomial through a rate's nodes against its covariance with other rates.
//!
//! With L a node's Lagrange polynomial, and C(t) the covariance from the step's start to t, integration by parts gives
//!
//! ```text
//! ∫ L dC = L(end) C(end) − ∫ L'(t) C(t) dt
//! ```
//!
//! That form needs only integrated covariances, and a constant comes out exactly.

use std::ops::Range;

use lmm_math::quadrature::Legendre;

use crate::Step;

/// A point for every two years follows volatility that decays within a year or so.
const YEARS_PER_POINT: f64 = 2.0;
/// The length of a step adds at most this number of points to the rule for the integral.
const MAX_POINTS_FOR_LENGTH: f64 = 50.0;

/// Gauss-Legendre nodes in time, and the means to integrate through them.
pub(super) struct Interpolation {
    node_rule: Legendre,
    integration_rule: Legendre,
}

/// One term of the integral by parts: the covariance up to a time, times a coefficient for each node.
struct Term {
    time: f64,
    coefficients: Vec<f64>,
}

impl Interpolation {
    pub fn new(step: &Step, points: usize) -> Self {
        let years = step.during().end - step.during().start;
        let points_for_polynomial = points / 2 + 2;
        let points_for_length = (years / YEARS_PER_POINT).min(MAX_POINTS_FOR_LENGTH) as usize;
        Self {
            node_rule: Legendre::new(points),
            integration_rule: Legendre::new(points_for_polynomial + points_for_length),
        }
    }

    /// The times of the nodes, from the step's start until the last of these rates sets.
    pub fn times(&self, step: &Step, rates: &Range<usize>) -> Vec<f64> {
        self.node_rule
            .on(step.during().start..step.setting_time(rates.end - 1))
            .map(|(time, _)| time)
            .collect()
    }

    /// For each rate i of `rates`, calls `add(i - rates.start, node, part)` with parts that add up to the integral of
    /// that node's Lagrange polynomial against the covariance of rates i and j.
    pub fn integrate(
        &self,
        step: &Step,
        j: usize,
        rates: Range<usize>,
        times: &[f64],
        mut add: impl FnMut(usize, usize, f64),
    ) {
        // Rates that set together share their terms. No time equals NaN, so the first rate always computes them.
        let mut end = f64::NAN;
        let mut terms = Vec::new();
        for (position, i) in rates.enumerate() {
            if step.setting_time(i) != end {
                end = step.setting_time(i);
                terms = self.terms(times, step.during().start..end);
            }
            for term in &terms {
                let covariance = step.covariance_to(i, j, term.time);
                for (node, coefficient) in term.coefficients.iter().enumerate() {
                    add(position, node, coefficient * covariance);
                }
            }
        }
    }

    /// The terms of the integral over an interval: one for each point of the rule, and then the boundary term.
    fn terms(&self, times: &[f64], during: Range<f64>) -> Vec<Term> {
        let end = during.end;
        let basis_at = |time: f64| (0..times.len()).map(move |node| lagrange(times, node, time));
        let mut terms = Vec::new();
        for (time, weight) in self.integration_rule.on(during) {
            terms.push(Term {
                time,
                coefficients: basis_at(time).map(|basis| -weight * basis.slope).collect(),
            });
        }
        terms.push(Term {
            time: end,
            coefficients: basis_at(end).map(|basis| basis.value).collect(),
        });
        terms
    }
}

struct ValueAndSlope {
    value: f64,
    slope: f64,
}

/// The value and slope at `time` of the polynomial that is one at this node, and zero at the others.
fn lagrange(times: &[f64], node: usize, time: f64) -> ValueAndSlope {
    let mut value = 1.0;
    let mut slope = 0.0;
    for (other, &root) in times.iter().enumerate() {
        if other == node {
            continue;
        }
        // Nodes that rounding has merged belong to a step too short to have a drift.
        let inverse_gap = (times[node] - root).recip();
        let scale = if inverse_gap.is_finite() {
            inverse_gap
        } else {
            0.0
        };
        // The product rule needs the value before this factor, so the slope comes first.
        slope = (slope * (time - root) + value) * scale;
        value = value * (time - root) * scale;
    }
    ValueAndSlope { value, slope }
}
