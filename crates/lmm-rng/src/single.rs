//! Normals and Brownian increments in single precision. This module serves lmm's own crates, and may change in any release.
//!
//! The quantile of p is (2p − 1) times a polynomial in w = −ln(4p(1 − p)), or far out in √w (Giles, "Approximating the erfinv
//! function", 2011). The polynomials are least-squares fits at Chebyshev points.

use lmm_math::simd::{Simd, SingleLanes, Vector, Wide, dispatch};

use crate::{Brownian, Error, Lanes};

/// The central polynomial is in w less this origin, lowest power first.
const CENTRE_ORIGIN: f64 = 3.0;
const CENTRE: [f64; 10] = [
    2.296_035_24,
    3.417_170_117e-1,
    -8.115_604_337e-3,
    -1.182_574_413e-3,
    2.764_596_023e-4,
    -1.796_501_732e-5,
    -2.668_810_197e-6,
    6.329_555_14e-7,
    -5.989_041_956e-9,
    -7.680_060_146e-9,
];
/// The tails begin at this w, which one probability in 800 passes.
const TAILS_FROM: f64 = 6.0;
/// The tails' polynomial is in √w less this origin, lowest power first.
const TAIL_ORIGIN: f64 = 3.5;
const TAIL: [f64; 9] = [
    4.717_089_117,
    1.424_633_096,
    4.635_919_108e-3,
    -2.901_367_609e-3,
    1.529_298_029e-3,
    -1.005_746_095e-3,
    6.611_946_396e-4,
    -2.837_627_926e-4,
    5.199_681_108e-5,
];
/// The tails' fit ends at this √w, a little beyond the outermost Sobol point. Normals stop there, at about 6.4.
const FURTHEST_ROOT: f64 = 4.7;

/// Writes the standard normal quantile of each probability, which must lie strictly between 0 and 1.
pub fn normals(probabilities: &[Lanes], normals: &mut [SingleLanes]) {
    dispatch!(simd => write_normals(simd, probabilities, normals));
}

/// [`Brownian::standard_increments`] in single precision.
pub fn standard_increments(
    motion: &Brownian,
    normals: &[SingleLanes],
    increments: &mut [SingleLanes],
) -> Result<(), Error> {
    motion.write_increments(normals, increments)
}

/// The logarithms and the polynomials run in separate passes, so that neither waits on the other's chain of operations.
#[inline(always)]
fn write_normals<S: Simd>(simd: S, probabilities: &[Lanes], normals: &mut [SingleLanes]) {
    for (probability, depth) in probabilities.iter().zip(&mut *normals) {
        // The product is taken before the rounding, so that both tails keep their digits.
        let probability = Wide::load(simd, probability);
        let product =
            Vector::<S, SingleLanes>::narrowed(probability * probability.mul_add(-4.0, 4.0));
        (product.ln() * -1.0).store(depth);
    }
    for (probability, normal) in probabilities.iter().zip(normals) {
        let depth = Vector::load(simd, &*normal);
        let mut ratio = (depth - CENTRE_ORIGIN).horner(&CENTRE);
        if depth.any_above(TAILS_FROM) {
            let in_tails = (depth.max(0.0).sqrt().min(FURTHEST_ROOT) - TAIL_ORIGIN).horner(&TAIL);
            ratio = depth.if_above(TAILS_FROM, in_tails, ratio);
        }
        let offset =
            Vector::<S, SingleLanes>::narrowed(Wide::load(simd, probability).mul_add(2.0, -1.0));
        (ratio * offset).store(normal);
    }
}

#[cfg(test)]
mod tests {
    use lmm_math::simd::Row;

    use super::*;
    use crate::{InverseNormal, LANES};

    #[test]
    fn the_quantiles_are_those_of_double_precision_in_both_tails() {
        const ROWS: usize = 2_000;
        let small = |row: usize| {
            Lanes::from_fn(|lane| {
                (-22.0 * (row * LANES + lane) as f64 / (ROWS * LANES) as f64).exp() * 0.5
            })
        };
        let mut expected: Vec<Lanes> = (0..ROWS)
            .flat_map(|row| [small(row), Lanes::ONE - small(row)])
            .collect();
        let mut found = vec![SingleLanes::ZERO; expected.len()];
        normals(&expected, &mut found);
        InverseNormal::Precise.apply(&mut expected);
        for (found, expected) in found
            .iter()
            .flat_map(Row::numbers)
            .zip(expected.iter().flat_map(|row| row.iter()))
        {
            assert!(
                (f64::from(*found) - expected).abs() <= 1e-6 * expected.abs(),
                "{found} is not {expected}"
            );
        }
    }
}
