//! A martingale's move over one stage.

use lmm_math::Lanes;
use lmm_math::simd::{PackedMatrix, Simd, Wide};
use serde::{Deserialize, Serialize};

use super::basis::{Basis, MAX_TERMS};
use crate::training::stages::{Drivers, FACTORS};

/// The Hermite polynomials, in the order of the factors that they need. Each factor's first is its own move.
pub(super) const POLYNOMIALS: usize = 10;
/// Whether each polynomial holds a rate's normal, and so is scaled by the size of the moves.
pub(super) const HAS_RATE_MOVE: [bool; POLYNOMIALS] =
    [true, true, true, false, true, false, true, true, true, true];
const POLYNOMIALS_OF: [usize; FACTORS + 1] = [0, 3, 6, 8, POLYNOMIALS];

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Increment {
    pub(super) basis: Basis,
    /// As `[polynomial][term]`, in money of the stage's start.
    pub(super) coefficients: Vec<Vec<f64>>,
    /// For exposure, in their place: those of the value of holding the trade through the stage, in the same money.
    pub(super) value: Vec<f64>,
}

/// An increment, laid out for speed.
pub(crate) struct Packed<'a> {
    basis: &'a Basis,
    coefficients: PackedMatrix,
    polynomials: usize,
}

/// A move's derivatives in the stage's factors, which control the Greeks.
#[derive(Clone, Default)]
pub(crate) struct Sensitivities {
    pub deflator: Lanes,
    /// The mean of the move's slope in each factor, given the state.
    pub slopes: [Lanes; FACTORS],
    /// The slope itself, less that mean.
    pub slope_changes: [Lanes; FACTORS],
    pub factor_moves: [Lanes; FACTORS],
}

#[derive(Clone)]
pub(crate) struct Scratch {
    pub normals: Drivers,
    terms: [Lanes; MAX_TERMS],
    polynomials: [Lanes; POLYNOMIALS],
    sums: [Lanes; POLYNOMIALS],
}

impl Scratch {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            normals: Default::default(),
            terms: [Lanes::ZERO; MAX_TERMS],
            polynomials: Default::default(),
            sums: Default::default(),
        })
    }
}

pub(super) fn polynomial_count(factors: usize) -> usize {
    POLYNOMIALS_OF[factors]
}

/// Each has mean zero and variance one, and they are uncorrelated. Those with a rate's normal are then scaled by the size of
/// the moves, which depends on the second normal.
#[inline(always)]
pub(super) fn write_polynomials<S: Simd>(simd: S, normals: &Drivers, polynomials: &mut [Lanes]) {
    use std::f64::consts::FRAC_1_SQRT_2;
    let [a, b, c, d] = [
        Wide::load(simd, &normals[0]),
        Wide::load(simd, &normals[1]),
        Wide::load(simd, &normals[2]),
        Wide::load(simd, &normals[3]),
    ];
    let size = Wide::load(simd, &normals[FACTORS]);
    let (first, third) = (a * size, c * size);
    let all = [
        first,
        a.mul_add(a, -1.0) * size * FRAC_1_SQRT_2,
        first * a.mul_add(a, -3.0) * 6f64.sqrt().recip(),
        b,
        first * b,
        b.mul_add(b, -1.0) * FRAC_1_SQRT_2,
        third,
        a * third,
        d * size,
        b * third,
    ];
    for (polynomial, value) in polynomials.iter_mut().zip(all) {
        value.store(polynomial);
    }
}

impl Increment {
    /// The value of holding on from a state.
    #[inline(always)]
    pub fn value<S: Simd>(&self, simd: S, state: &[Lanes], scratch: &mut Scratch) -> Wide<S> {
        self.basis.write(simd, state, &mut scratch.terms);
        let mut total = Wide::splat(simd, 0.0);
        for (term, &coefficient) in scratch.terms.iter().zip(&self.value) {
            total = Wide::load(simd, term).mul_add(coefficient, total);
        }
        total
    }

    pub fn packed(&self) -> Packed<'_> {
        let polynomials = self.coefficients.len();
        Packed {
            basis: &self.basis,
            coefficients: PackedMatrix::from_fn(polynomials, self.basis.len(), |row, term| {
                self.coefficients[row][term]
            }),
            polynomials,
        }
    }
}

impl Packed<'_> {
    /// The move from a state, with the normals in `scratch`.
    #[inline(always)]
    pub fn at<S: Simd>(&self, simd: S, state: &[Lanes], scratch: &mut Scratch) -> Wide<S> {
        self.basis.write(simd, state, &mut scratch.terms);
        write_polynomials(simd, &scratch.normals, &mut scratch.polynomials);
        self.coefficients
            .multiply(&scratch.terms, &mut scratch.sums[..self.polynomials]);
        let mut total = Wide::splat(simd, 0.0);
        for (sum, polynomial) in scratch.sums[..self.polynomials]
            .iter()
            .zip(&scratch.polynomials)
        {
            total = Wide::load(simd, sum).mul_add(polynomial, total);
        }
        total
    }

    /// After [`Packed::at`], differentiates the terms of [`write_polynomials`].
    #[inline(always)]
    pub fn write_slopes(&self, scratch: &mut Scratch, found: &mut Sensitivities) {
        use std::f64::consts::SQRT_2;
        scratch.sums[self.polynomials..].fill(Lanes::ZERO);
        let (sums, [a, b, c, ..]) = (&scratch.sums, &scratch.normals);
        for (factor, linear) in POLYNOMIALS_OF[..FACTORS].iter().enumerate() {
            found.slopes[factor] = sums[*linear];
            found.factor_moves[factor] = scratch.polynomials[*linear];
        }
        found.slope_changes = [
            sums[1] * *a * SQRT_2
                + sums[2] * (*a * *a - 1.0) * 1.5f64.sqrt()
                + sums[4] * *b
                + sums[7] * *c,
            sums[4] * *a + sums[5] * *b * SQRT_2 + sums[9] * *c,
            sums[7] * *a + sums[9] * *b,
            Lanes::ZERO,
        ];
    }
}
