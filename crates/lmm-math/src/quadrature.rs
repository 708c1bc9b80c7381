//! Gaussian quadrature rules, as points and weights in increasing order.

use std::f64::consts::{PI, SQRT_2};
use std::num::NonZeroUsize;
use std::ops::Range;

use gauss_quad::{GaussHermite, GaussLegendre};

/// The Gauss-Legendre rule on the unit interval.
#[derive(Clone, Debug)]
pub struct Legendre(Vec<(f64, f64)>);

impl Legendre {
    /// The rule with so many points, and at least one.
    pub fn new(points: usize) -> Self {
        let rule = GaussLegendre::new(at_least_one(points));
        Self(sorted(
            rule.iter()
                .map(|&(point, weight)| (0.5 + 0.5 * point, 0.5 * weight)),
        ))
    }

    /// Its points and weights on an interval.
    pub fn on(&self, Range { start, end }: Range<f64>) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.0
            .iter()
            .map(move |(point, weight)| (start + (end - start) * point, (end - start) * weight))
    }
}

/// The Gauss-Hermite rule for the mean over a standard normal variable.
pub fn standard_normal(points: usize) -> Vec<(f64, f64)> {
    sorted(
        GaussHermite::new(at_least_one(points))
            .iter()
            .map(|&(point, weight)| (SQRT_2 * point, weight / PI.sqrt())),
    )
}

fn at_least_one(points: usize) -> NonZeroUsize {
    NonZeroUsize::new(points).unwrap_or(NonZeroUsize::MIN)
}

fn sorted(pairs: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
    let mut pairs: Vec<(f64, f64)> = pairs.collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_integrate_polynomials_exactly() {
        assert!(
            (Legendre::new(3)
                .on(1.0..3.0)
                .map(|(x, weight)| weight * x.powi(5))
                .sum::<f64>()
                - 728.0 / 6.0)
                .abs()
                < 1e-12
        );
        assert!(
            (standard_normal(4)
                .iter()
                .map(|(z, weight)| weight * z.powi(6))
                .sum::<f64>()
                - 15.0)
                .abs()
                < 1e-12
        );
    }
}
