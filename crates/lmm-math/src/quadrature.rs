//! Gaussian quadrature rules, as points and weights in increasing order.

use std::f64::consts::{PI, SQRT_2};
use std::num::NonZeroUsize;
use std::ops::Range;

use gauss_quad::{GaussHermite, GaussLegendre};

/// The Gauss-Legendre rule on the unit interval.
#[derive(Clone, Debug)]
pub struct Legendre(Vec<(f64, f64)>);

impl Legendre {
    /// The rule with this number of points, or with one point if that number is zero.
    pub fn new(points: usize) -> Self {
        let rule = GaussLegendre::new(at_least_one(points));
        Self(sorted_by_point(
            rule.iter()
                .map(|&(point, weight)| (0.5 + 0.5 * point, 0.5 * weight)),
        ))
    }

    /// The rule's points and weights on an interval.
    pub fn on(&self, interval: Range<f64>) -> impl Iterator<Item = (f64, f64)> + '_ {
        let start = interval.start;
        let length = interval.end - start;
        self.0
            .iter()
            .map(move |(point, weight)| (start + length * point, length * weight))
    }
}

/// The Gauss-Hermite rule for the mean over a standard normal variable.
pub fn standard_normal(points: usize) -> Vec<(f64, f64)> {
    // Hermite's rule is for the weight function exp(−x²), so its points and weights are scaled to the normal density.
    let rule = GaussHermite::new(at_least_one(points));
    sorted_by_point(
        rule.iter()
            .map(|&(point, weight)| (SQRT_2 * point, weight / PI.sqrt())),
    )
}

fn at_least_one(points: usize) -> NonZeroUsize {
    NonZeroUsize::new(points).unwrap_or(NonZeroUsize::MIN)
}

fn sorted_by_point(pairs: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
    let mut pairs: Vec<(f64, f64)> = pairs.collect();
    pairs.sort_by(|(point, _), (other_point, _)| point.total_cmp(other_point));
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rules_integrate_polynomials_exactly() {
        let integral: f64 = Legendre::new(3)
            .on(1.0..3.0)
            .map(|(x, weight)| weight * x.powi(5))
            .sum();
        assert!((integral - 728.0 / 6.0).abs() < 1e-12);
        let sixth_moment: f64 = standard_normal(4)
            .iter()
            .map(|(z, weight)| weight * z.powi(6))
            .sum();
        assert!((sixth_moment - 15.0).abs() < 1e-12);
    }
}
