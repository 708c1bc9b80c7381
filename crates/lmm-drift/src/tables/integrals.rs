//! Integrates the polynomial through a rate's nodes against its covariance with other rates.

use std::ops::Range;

use lmm_math::quadrature::Legendre;

use crate::Step;

/// Gauss-Legendre nodes in time, and the means to integrate through them.
pub(super) struct Interpolation {
    nodes: Legendre,
    integral: Legendre,
}

impl Interpolation {
    pub fn new(step: &Step, points: usize) -> Self {
        // A point for every two years follows volatility that decays within a year or so.
        let years = step.during().end - step.during().start;
        Self {
            nodes: Legendre::new(points),
            integral: Legendre::new(points / 2 + 2 + (years / 2.0).min(50.0) as usize),
        }
    }

    /// Nodes from the step's start until the last of these rates sets.
    pub fn times(&self, step: &Step, rates: &Range<usize>) -> Vec<f64> {
        self.nodes
            .on(step.during().start..step.setting_time(rates.end - 1))
            .map(|(time, _)| time)
            .collect()
    }

    /// Calls `add(i - rates.start, node, integral)` with the integral of that node's Lagrange
    /// polynomial against the covariance of rates i and j.
    ///
    /// By parts, this needs only integrated covariances, and a constant comes out exactly.
    pub fn integrate(
        &self,
        step: &Step,
        j: usize,
        rates: Range<usize>,
        times: &[f64],
        mut add: impl FnMut(usize, usize, f64),
    ) {
        let (mut end, mut terms) = (f64::NAN, Vec::new());
        for (place, i) in rates.enumerate() {
            if step.setting_time(i) != end {
                end = step.setting_time(i);
                let at = |time: f64, scale: &dyn Fn((f64, f64)) -> f64| {
                    (
                        time,
                        (0..times.len())
                            .map(|node| scale(lagrange(times, node, time)))
                            .collect::<Vec<f64>>(),
                    )
                };
                let inside = self
                    .integral
                    .on(step.during().start..end)
                    .map(|(time, weight)| at(time, &|(_, slope)| -weight * slope));
                terms = inside.chain([at(end, &|(value, _)| value)]).collect();
            }
            for (time, factors) in &terms {
                let covariance = step.covariance_to(i, j, *time);
                factors
                    .iter()
                    .enumerate()
                    .for_each(|(node, factor)| add(place, node, factor * covariance));
            }
        }
    }
}

/// The value and slope at `time` of the polynomial that is one at this node, and zero at the others.
fn lagrange(times: &[f64], node: usize, time: f64) -> (f64, f64) {
    let others = times.iter().enumerate().filter(|&(other, _)| other != node);
    others.fold((1.0, 0.0), |(value, slope), (_, &root)| {
        // Nodes that rounding has merged belong to a step too short to have a drift.
        let scale = Some((times[node] - root).recip())
            .filter(|scale| scale.is_finite())
            .unwrap_or(0.0);
        (
            value * (time - root) * scale,
            (slope * (time - root) + value) * scale,
        )
    })
}
