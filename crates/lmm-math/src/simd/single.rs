//! The exponential and the logarithm in single precision, by the reductions of [`elementary`](super::elementary).
//!
//! Every table of coefficients starts with the lowest power. The exponentials keep the exact terms 1 and r, so that they have no bias
//! for the small moves of most steps.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use fearless_simd::{Simd, f32x8, i32x8, prelude::*};

/// The exponential clamps its argument to this size, so that its result is finite and positive.
const EXP_RANGE: f32 = 86.0;
/// ln 2 in two parts. The first ends in zero bits, so its product with an exponent is exact.
const LN_2_HIGH: f32 = 0.693_359_4;
const LN_2_LOW: f32 = -2.121_944_4e-4;
/// Adding this rounds a small number to an integer, which then stands in the sum's low bits.
const ROUNDER: f32 = 1.5 * (1 << MANTISSA_BITS) as f32;
const MANTISSA_BITS: u32 = 23;
const MANTISSA_MASK: i32 = (1 << MANTISSA_BITS) - 1;

/// A Chebyshev fit of exp(r) for |r| up to (ln 2) / 2.
const EXP: [f32; 7] = [
    1.0,
    1.0,
    0.5,
    0.166_665_78,
    0.041_666_467,
    0.008_363_18,
    0.001_393_365,
];
/// A Chebyshev fit of exp(r) for |r| up to [`MODERATE_EXP_RANGE`](super::MODERATE_EXP_RANGE).
pub(super) const MODERATE_EXP: [f64; 7] = [
    1.0,
    1.0,
    0.5,
    0.166_660_959,
    0.041_665_383_4,
    0.008_408_690_02,
    0.001_400_186_85,
];
/// The Taylor series of exp(r), for |r| up to [`SMALL_EXP_RANGE`](super::SMALL_EXP_RANGE).
pub(super) const SMALL_EXP: [f64; 3] = [1.0, 1.0, 0.5];
/// A fit of 2 atanh(s) / s in s², for the mantissas of the logarithm.
const ATANH: [f32; 4] = [2.0, 0.666_667, 0.399_880_17, 0.295_808_52];

#[inline(always)]
fn horner<S: Simd, const N: usize>(x: f32x8<S>, coefficients: &[f32; N]) -> f32x8<S> {
    let mut sum = x.mul_add(coefficients[N - 1], coefficients[N - 2]);
    for &coefficient in coefficients[..N - 2].iter().rev() {
        sum = sum.mul_add(x, coefficient);
    }
    sum
}

#[inline(always)]
pub(super) fn exp<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    let x = x.max(-EXP_RANGE).min(EXP_RANGE);
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let exponent = rounded - ROUNDER;
    let remainder = exponent.mul_add(-LN_2_LOW, exponent.mul_add(-LN_2_HIGH, x));
    let mantissa: i32x8<S> = horner(remainder, &EXP).bitcast();
    (mantissa + (rounded.bitcast::<i32x8<S>>() << MANTISSA_BITS)).bitcast()
}

#[inline(always)]
pub(super) fn ln<S: Simd>(x: f32x8<S>) -> f32x8<S> {
    // The offset moves the break between exponents, so that the mantissa lies in [√½, √2).
    let low_end = FRAC_1_SQRT_2.to_bits() as i32;
    let bits = x.bitcast::<i32x8<S>>() - low_end;
    let exponent: f32x8<S> = (bits >> MANTISSA_BITS).to_float();
    let mantissa: f32x8<S> = ((bits & MANTISSA_MASK) + low_end).bitcast();
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    exponent.mul_add(LN_2, s * horner(s * s, &ATANH))
}

#[cfg(test)]
mod tests {
    use crate::simd::{MODERATE_EXP_RANGE, SMALL_EXP_RANGE, SingleLanes, Vector, Wide, levels};
    use crate::{LANES, Lanes};

    #[test]
    fn each_function_is_accurate_on_every_instruction_set() {
        const BATCHES: usize = 2_000;
        for (_, level) in levels() {
            for batch in 0..BATCHES {
                let grid = Lanes::from_fn(|lane| {
                    (batch * LANES + lane) as f64 / (BATCHES * LANES / 2) as f64 - 1.0
                });
                let arguments = [
                    grid * 80.0,
                    grid * MODERATE_EXP_RANGE,
                    grid * SMALL_EXP_RANGE,
                    (grid * 80.0).exp(),
                ]
                .map(|argument| argument.map(|x| f64::from(x as f32)));
                let found = fearless_simd::dispatch!(level, simd => {
                    let [far, moderate, small, positive] = arguments.map(|x| Vector::<_, SingleLanes>::narrowed(Wide::load(simd, &x)));
                    [far.exp(), moderate.moderate_exp(), small.small_exp(), positive.ln()].map(Vector::to_lanes)
                });
                let expected = [
                    arguments[0].exp(),
                    arguments[1].exp(),
                    arguments[2].exp(),
                    arguments[3].ln(),
                ];
                for (found, expected) in found
                    .iter()
                    .flat_map(|row| row.iter())
                    .zip(expected.iter().flat_map(|row| row.iter()))
                {
                    assert!(
                        (found - expected).abs() <= 8e-7 * expected.abs(),
                        "{found} is not {expected}"
                    );
                }
            }
        }
    }
}
