//! The basis functions on which the gain from exercise is regressed.
//!
//! A path's variables become basis functions in three steps.
//!
//! 1. Each variable is centred and scaled, and its tails are compressed, so that a few extreme paths cannot steer the fit.
//! 2. The scaled variables are combined into uncorrelated *coordinates*, the most important first.
//! 3. The basis is a polynomial in the coordinates: cubic in the first few, quadratic in some more, and linear in the rest.
//!
//! The terms are laid out as the constant, the coordinates, their products in pairs, and their products in threes.

use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use serde::{Deserialize, Serialize};

/// The most terms that a basis has.
pub(crate) const MAX_TERMS: usize = 100;
/// A scaled variable keeps its slope up to this size, which holds about 98% of a normal distribution.
const BODY: f64 = 2.5;
/// Beyond the body it keeps this share of its slope, so that extreme paths stay in order but count for little.
const TAIL_SLOPE: f64 = 0.25;
/// Beyond this size a scaled variable is constant.
const TAIL_END: f64 = 10.0;
/// A coordinate counts as no further than this many standard deviations from its mean. Beyond the training paths a
/// polynomial would run wild.
const COORDINATE_LIMIT: f64 = 4.0;

/// Where one variable lies on the training paths.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Scaling {
    /// The variable's place among a choice's variables.
    pub variable: usize,
    pub centre: f64,
    pub spread: f64,
}

/// A linear combination of the scaled variables, with a mean of zero and a variance of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Coordinate {
    pub weights: Vec<f64>,
    pub offset: f64,
}

/// How many of the coordinates take part in each degree of the polynomial.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Shape {
    pub linear: usize,
    pub quadratic: usize,
    pub cubic: usize,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Basis {
    scalings: Vec<Scaling>,
    /// Empty if each scaled variable is a coordinate as it stands, without compression.
    coordinates: Vec<Coordinate>,
    shape: Shape,
}

/// Room for one batch's scaled variables and coordinates.
#[derive(Clone, Debug, Default)]
pub(crate) struct BasisScratch {
    scaled: Vec<Lanes>,
    coordinates: Vec<Lanes>,
}

impl Scaling {
    #[inline(always)]
    fn standardised<S: Simd>(&self, simd: S, variables: &[Lanes]) -> Wide<S> {
        (Wide::load(simd, &variables[self.variable]) - self.centre) * self.spread.recip()
    }

    /// The standardised variable, with its tails compressed.
    #[inline(always)]
    pub fn compressed<S: Simd>(&self, simd: S, variables: &[Lanes]) -> Wide<S> {
        let standardised = self.standardised(simd, variables);
        let body = standardised.max(-BODY).min(BODY);
        let with_tails = standardised.max(-TAIL_END).min(TAIL_END);
        (with_tails - body).mul_add(TAIL_SLOPE, body)
    }
}

impl Shape {
    /// The number of basis functions, the constant included.
    pub fn terms(self) -> usize {
        let pairs = self.quadratic * (self.quadratic + 1) / 2;
        let triples = self.cubic * (self.cubic + 1) * (self.cubic + 2) / 6;
        1 + self.linear + pairs + triples
    }

    /// This shape, cut down to at most `most_terms` terms. The highest degree goes first.
    pub fn within(mut self, most_terms: usize) -> Self {
        while self.terms() > most_terms.max(1) {
            if self.cubic > 0 {
                self.cubic -= 1;
            } else if self.quadratic > 0 {
                self.quadratic -= 1;
            } else {
                self.linear -= 1;
            }
        }
        self
    }
}

impl Basis {
    /// A polynomial of this shape in the coordinates.
    pub fn new(scalings: Vec<Scaling>, mut coordinates: Vec<Coordinate>, shape: Shape) -> Self {
        coordinates.truncate(shape.linear);
        let scalings = if coordinates.is_empty() {
            Vec::new()
        } else {
            scalings
        };
        Self {
            scalings,
            coordinates,
            shape,
        }
    }

    /// A straight line in each variable, as the papers have it.
    pub fn linear(scalings: Vec<Scaling>) -> Self {
        let shape = Shape {
            linear: scalings.len(),
            ..Shape::default()
        };
        Self {
            scalings,
            coordinates: Vec::new(),
            shape,
        }
    }

    pub fn len(&self) -> usize {
        self.shape.terms()
    }

    /// Writes the first [`Basis::len`] rows of `terms`.
    pub fn write(&self, variables: &[Lanes], scratch: &mut BasisScratch, terms: &mut [Lanes]) {
        let Shape {
            linear,
            quadratic,
            cubic,
        } = self.shape;
        terms[0] = Lanes::ONE;
        dispatch!(simd => {
            let points = self.coordinates_of(simd, variables, scratch);
            terms[1..=linear].copy_from_slice(points);
            let mut next_pair = 1 + linear;
            let mut next_triple = next_pair + quadratic * (quadratic + 1) / 2;
            for first in 0..quadratic {
                for second in first..quadratic {
                    let pair = Wide::load(simd, &points[first]) * &points[second];
                    pair.store(&mut terms[next_pair]);
                    next_pair += 1;
                    for third in points.iter().take(cubic).skip(second) {
                        (pair * third).store(&mut terms[next_triple]);
                        next_triple += 1;
                    }
                }
            }
        });
    }

    /// The polynomial with these coefficients, by Horner's rule.
    pub fn evaluate(
        &self,
        coefficients: &[f64],
        variables: &[Lanes],
        scratch: &mut BasisScratch,
    ) -> Lanes {
        let Shape {
            linear,
            quadratic,
            cubic,
        } = self.shape;
        let mut next_pair = 1 + linear;
        let mut next_triple = next_pair + quadratic * (quadratic + 1) / 2;
        dispatch!(simd => {
            let points = self.coordinates_of(simd, variables, scratch);
            let mut sum = Wide::splat(simd, coefficients[0]);
            for first in 0..linear {
                let mut factor_of_first = Wide::splat(simd, coefficients[1 + first]);
                for second in first..quadratic {
                    let mut factor_of_pair = Wide::splat(simd, coefficients[next_pair]);
                    next_pair += 1;
                    for third in points.iter().take(cubic).skip(second) {
                        let coefficient = coefficients[next_triple];
                        factor_of_pair = Wide::load(simd, third).mul_add(coefficient, factor_of_pair);
                        next_triple += 1;
                    }
                    factor_of_first = factor_of_pair.mul_add(&points[second], factor_of_first);
                }
                sum = factor_of_first.mul_add(&points[first], sum);
            }
            sum.to_lanes()
        })
    }

    #[inline(always)]
    fn coordinates_of<'s, S: Simd>(
        &self,
        simd: S,
        variables: &[Lanes],
        scratch: &'s mut BasisScratch,
    ) -> &'s [Lanes] {
        if scratch.scaled.len() < self.scalings.len() {
            scratch.scaled.resize(self.scalings.len(), Lanes::ZERO);
            scratch.coordinates.resize(self.scalings.len(), Lanes::ZERO);
        }
        let points = &mut scratch.coordinates[..self.shape.linear];
        if self.coordinates.is_empty() {
            for (scaling, point) in self.scalings.iter().zip(&mut *points) {
                limited(scaling.standardised(simd, variables)).store(point);
            }
            return points;
        }
        for (scaling, scaled) in self.scalings.iter().zip(&mut scratch.scaled) {
            scaling.compressed(simd, variables).store(scaled);
        }
        for (coordinate, point) in self.coordinates.iter().zip(&mut *points) {
            let mut sum = Wide::splat(simd, coordinate.offset);
            for (scaled, &weight) in scratch.scaled.iter().zip(&coordinate.weights) {
                sum = Wide::load(simd, scaled).mul_add(weight, sum);
            }
            limited(sum).store(point);
        }
        points
    }
}

#[inline(always)]
fn limited<S: Simd>(coordinate: Wide<S>) -> Wide<S> {
    coordinate.max(-COORDINATE_LIMIT).min(COORDINATE_LIMIT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn horners_rule_gives_the_sum_of_the_terms_in_every_shape() {
        let variables: Vec<Lanes> = (0..6)
            .map(|variable| Lanes::from_fn(|lane| (lane * variable + 1) as f64 % 7.0))
            .collect();
        let scalings: Vec<Scaling> = (0..6)
            .map(|variable| Scaling {
                variable,
                centre: 3.0,
                spread: 2.0,
            })
            .collect();
        let coordinates: Vec<Coordinate> = (0..6)
            .map(|row| Coordinate {
                weights: (0..6)
                    .map(|column| f64::from((row + column) % 3) - 1.0)
                    .collect(),
                offset: 0.5,
            })
            .collect();
        for most_terms in [1, 5, 15, 30, 42] {
            let shape = Shape {
                linear: 6,
                quadratic: 5,
                cubic: 4,
            }
            .within(most_terms);
            let basis = Basis::new(scalings.clone(), coordinates.clone(), shape);
            assert!((most_terms - most_terms / 4..=most_terms).contains(&basis.len()));
            let coefficients: Vec<f64> = (1..=basis.len()).map(|term| term as f64).collect();
            let mut scratch = BasisScratch::default();
            let mut terms = vec![Lanes::ZERO; basis.len()];
            basis.write(&variables, &mut scratch, &mut terms);
            let mut plain = Lanes::ZERO;
            for (term, coefficient) in terms.iter().zip(&coefficients) {
                plain += *term * *coefficient;
            }
            assert_eq!(
                basis.evaluate(&coefficients, &variables, &mut scratch),
                plain
            );
        }
    }
}
