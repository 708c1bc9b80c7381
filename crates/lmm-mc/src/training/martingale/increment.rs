//! A martingale's move over one stage.

use lmm_math::Lanes;
use lmm_math::simd::{PackedMatrix, Simd, Wide};
use serde::{Deserialize, Serialize};

use super::basis::{Basis, MAX_TERMS};
use crate::training::stages::{Drivers, FACTORS, MOVE_SIZE};

/// The number of Hermite polynomials. They are in the order of the factors that they need, and each factor's first
/// polynomial is its own move.
pub(super) const POLYNOMIALS: usize = 10;
/// Whether each polynomial holds a rate's normal, and so is scaled by the size of the moves.
pub(super) const HAS_RATE_MOVE: [bool; POLYNOMIALS] =
    [true, true, true, false, true, false, true, true, true, true];
/// The number of polynomials that a stage has with no factor, one factor and so on.
const POLYNOMIALS_OF: [usize; FACTORS + 1] = [0, 3, 6, 8, POLYNOMIALS];

/// What training has fitted for one stage.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Increment {
    pub(super) basis: Basis,
    /// The coefficients of the move, as `[polynomial][term]`, in money of the stage's start.
    pub(super) coefficients: Vec<Vec<f64>>,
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
    /// The deflator at the stage's start.
    pub deflator: Lanes,
    /// The mean of the move's slope in each factor, given the state.
    pub slopes: [Lanes; FACTORS],
    /// The slope itself, less that mean.
    pub slope_changes: [Lanes; FACTORS],
    /// Each factor's own move over the stage.
    pub factor_moves: [Lanes; FACTORS],
}

/// Room for one batch's move over one stage.
#[derive(Clone)]
pub(crate) struct Scratch {
    pub normals: Drivers,
    pub(super) terms: [Lanes; MAX_TERMS],
    polynomials: [Lanes; POLYNOMIALS],
    /// For each polynomial, the sum of coefficient × term that multiplies it.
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

/// Writes the Hermite polynomials of the normals z1 to z4.
///
/// Each has mean zero and variance one, and they are uncorrelated. Those with a rate's normal are then scaled by the
/// size of the moves, which depends on the second normal.
#[inline(always)]
pub(super) fn write_polynomials<S: Simd>(simd: S, normals: &Drivers, polynomials: &mut [Lanes]) {
    use std::f64::consts::FRAC_1_SQRT_2;
    let z1 = Wide::load(simd, &normals[0]);
    let z2 = Wide::load(simd, &normals[1]);
    let z3 = Wide::load(simd, &normals[2]);
    let z4 = Wide::load(simd, &normals[3]);
    let size = Wide::load(simd, &normals[MOVE_SIZE]);
    let scaled_z1 = z1 * size;
    let scaled_z3 = z3 * size;
    let values = [
        // These need the first factor alone.
        scaled_z1,
        z1.mul_add(z1, -1.0) * size * FRAC_1_SQRT_2,
        scaled_z1 * z1.mul_add(z1, -3.0) * 6f64.sqrt().recip(),
        // These need the second factor too.
        z2,
        scaled_z1 * z2,
        z2.mul_add(z2, -1.0) * FRAC_1_SQRT_2,
        // These need the third.
        scaled_z3,
        z1 * scaled_z3,
        // These come with the fourth.
        z4 * size,
        z2 * scaled_z3,
    ];
    for (polynomial, value) in polynomials.iter_mut().zip(values) {
        value.store(polynomial);
    }
}

impl Increment {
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
    pub fn write_slopes(&self, scratch: &mut Scratch, sensitivities: &mut Sensitivities) {
        use std::f64::consts::SQRT_2;
        scratch.sums[self.polynomials..].fill(Lanes::ZERO);
        let sums = &scratch.sums;
        let [z1, z2, z3, ..] = &scratch.normals;
        for (factor, linear) in POLYNOMIALS_OF[..FACTORS].iter().enumerate() {
            sensitivities.slopes[factor] = sums[*linear];
            sensitivities.factor_moves[factor] = scratch.polynomials[*linear];
        }
        sensitivities.slope_changes = [
            sums[1] * *z1 * SQRT_2
                + sums[2] * (*z1 * *z1 - 1.0) * 1.5f64.sqrt()
                + sums[4] * *z2
                + sums[7] * *z3,
            sums[4] * *z1 + sums[5] * *z2 * SQRT_2 + sums[9] * *z3,
            sums[7] * *z1 + sums[9] * *z2,
            Lanes::ZERO,
        ];
    }
}
