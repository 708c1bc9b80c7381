//! Polynomials in standardised variables.

use lmm_math::Lanes;
use lmm_math::simd::{Simd, Wide, dispatch};
use serde::{Deserialize, Serialize};

/// Variables count as no further than this many standard deviations from their means. Otherwise a
/// few extreme paths would steer the fit, and the polynomial would run wild beyond them.
const CLAMP: f64 = 4.0;
/// The most terms that a basis has: a cubic in four variables or a quadratic in nine, and one variable more for a stochastic variance.
pub(crate) const USUAL_TERMS: usize = 55;
pub(crate) const MAX_TERMS: usize = 66;

/// Where a variable lies on the training paths.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Spread {
    pub variable: usize,
    pub mean: f64,
    pub deviation: f64,
}

/// All monomials up to a degree: one, the variables, and then products of earlier terms.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Basis {
    spreads: Vec<Spread>,
    products: Vec<(usize, usize)>,
}

impl Basis {
    /// The basis of the highest degree, up to three, that has at most so many terms.
    pub fn new(mut spreads: Vec<Spread>, most_terms: usize) -> Self {
        let most_terms = most_terms.min(MAX_TERMS);
        if 1 + spreads.len() > most_terms {
            spreads.clear();
        }
        let count = spreads.len();
        let mut basis = Self { spreads, products: Vec::new() };
        // Each term of the top degree, with the last variable in it.
        let mut top: Vec<(usize, usize)> = (1..=count).map(|term| (term, term)).collect();
        for _ in 2..=3 {
            let products: Vec<_> = top
                .iter()
                .flat_map(|&(term, last)| (last..=count).map(move |variable| (term, variable)))
                .collect();
            if basis.len() + products.len() > most_terms {
                break;
            }
            top = (basis.len()..)
                .zip(&products)
                .map(|(term, &(_, variable))| (term, variable))
                .collect();
            basis.products.extend(products);
        }
        basis
    }

    pub fn len(&self) -> usize {
        1 + self.spreads.len() + self.products.len()
    }

    /// Writes the first [`Basis::len`] rows of `terms`.
    pub fn write(&self, variables: &[Lanes], terms: &mut [Lanes]) {
        dispatch!(simd => self.write_terms(simd, variables, terms));
    }

    /// The polynomial with these coefficients, which leaves its terms in `terms`. With `needs_positive` it is minus infinity
    /// unless the first variable is positive.
    pub fn evaluate(
        &self,
        coefficients: &[f64],
        variables: &[Lanes],
        terms: &mut [Lanes],
        needs_positive: bool,
    ) -> Lanes {
        dispatch!(simd => {
            self.write_terms(simd, variables, terms);
            let mut sum = Wide::splat(simd, 0.0);
            for (term, &coefficient) in terms.iter().zip(coefficients) {
                sum = Wide::load(simd, term).mul_add(coefficient, sum);
            }
            if needs_positive { Wide::load(simd, &variables[0]).if_above(0.0, sum, f64::NEG_INFINITY) } else { sum }.to_lanes()
        })
    }

    #[inline(always)]
    fn write_terms<S: Simd>(&self, simd: S, variables: &[Lanes], terms: &mut [Lanes]) {
        terms[0] = Lanes::ONE;
        for (spread, term) in self.spreads.iter().zip(&mut terms[1..]) {
            ((Wide::load(simd, &variables[spread.variable]) - spread.mean)
                * spread.deviation.recip())
            .max(-CLAMP)
            .min(CLAMP)
            .store(term);
        }
        for (term, &(left, right)) in (1 + self.spreads.len()..).zip(&self.products) {
            (Wide::load(simd, &terms[left]) * &terms[right]).store(&mut terms[term]);
        }
    }
}
