//! Polynomials, exp and log on vectors.
//!
//! - The exponential writes x = k ln 2 + r, with an integer k and |r| up to (ln 2) / 2. It takes exp(r) from a
//!   polynomial, and adds k to the result's binary exponent.
//! - The logarithm writes x = 2^k m, with m in [√½, √2). Then ln x = k ln 2 + 2 atanh(s), where s = (m − 1) / (m + 1).
//!
//! Every table of coefficients starts with the lowest power.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use fearless_simd::{Simd, prelude::*, u64x8};

use super::{Half, Row, Vector, Wide};

/// [`Wide::exp`] clamps its argument to this size, so that its result is finite and positive.
pub const EXP_RANGE: f64 = 708.0;
/// The size of argument up to which [`Wide::moderate_exp`] is as accurate as [`Wide::exp`].
pub const MODERATE_EXP_RANGE: f64 = 0.55;
/// The size of argument up to which [`Wide::small_exp`] is as accurate as [`Wide::exp`].
pub const SMALL_EXP_RANGE: f64 = 1.0 / 64.0;

/// ln 2 in two parts. The first ends in zero bits, so its product with an exponent is exact.
const LN_2_HIGH: f64 = 0.693_147_180_369_123_8;
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding this rounds a small number to an integer, which then stands in the sum's low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
const MANTISSA_BITS: u32 = 52;
const MANTISSA_MASK: u64 = (1 << MANTISSA_BITS) - 1;
/// An `f64` stores its binary exponent plus this bias.
const EXPONENT_BIAS: f64 = 1023.0;

/// A Chebyshev fit of (exp(r) - 1 - r) / r² for |r| up to (ln 2) / 2, after the terms 1 and r.
const EXP: [f64; 12] = [
    1.0,
    1.0,
    0.500_000_000_000_000_1,
    0.166_666_666_666_666_69,
    0.041_666_666_666_624_164,
    0.008_333_333_333_330_065,
    0.001_388_888_891_719_671_9,
    0.000_198_412_698_630_405_45,
    2.480_152_132_236_869_2e-5,
    2.755_726_848_031_002_4e-6,
    2.762_007_587_998_336_7e-7,
    2.510_037_583_256_123_4e-8,
];
/// A Chebyshev fit of (exp(r) - 1 - r) / r² for |r| up to [`MODERATE_EXP_RANGE`], after the terms 1 and r.
pub(super) const MODERATE_EXP: [f64; 13] = [
    1.0,
    1.0,
    0.5,
    0.16666666666667104,
    0.04166666666666698,
    0.00833333333304331,
    0.001388888888868183,
    0.00019841270378073253,
    2.4801587684840843e-05,
    2.7556913762161495e-06,
    2.755702972896785e-07,
    2.518603685307256e-08,
    2.0972390026024456e-09,
];
/// The Taylor series of exp(r), for |r| up to [`SMALL_EXP_RANGE`].
pub(super) const SMALL_EXP: [f64; 7] = [
    1.0,
    1.0,
    0.5,
    1.0 / 6.0,
    1.0 / 24.0,
    1.0 / 120.0,
    1.0 / 720.0,
];

/// The series of (2 atanh(s) - 2s) / s³ in s².
const ATANH: [f64; 10] = {
    let mut series = [0.0; 10];
    let mut term = 0;
    while term < series.len() {
        series[term] = 2.0 / (2 * term + 3) as f64;
        term += 1;
    }
    series
};

impl<S: Simd, R: Row> Vector<S, R> {
    /// A polynomial by Horner's rule. It takes the fewest operations, and so suits loops whose rounds do not wait on
    /// each other.
    #[inline(always)]
    pub fn horner<const N: usize>(self, coefficients: &[f64; N]) -> Self {
        let mut sum = self.mul_add(coefficients[N - 1], coefficients[N - 2]);
        for &coefficient in coefficients[..N - 2].iter().rev() {
            sum = sum.mul_add(self, coefficient);
        }
        sum
    }

    /// The exponential, of an argument clamped to [`EXP_RANGE`], or in single precision to 86.
    #[inline(always)]
    pub fn exp(self) -> Self {
        Self::from_halves(R::exp(self.low), R::exp(self.high))
    }

    /// The exponential of an argument within [`MODERATE_EXP_RANGE`], which needs no reduction.
    #[inline(always)]
    pub fn moderate_exp(self) -> Self {
        R::moderate_exp(self)
    }

    /// The exponential of an argument within [`SMALL_EXP_RANGE`], at a third of the cost.
    #[inline(always)]
    pub fn small_exp(self) -> Self {
        R::small_exp(self)
    }

    /// The natural logarithm of a positive, finite number that is not subnormal.
    #[inline(always)]
    pub fn ln(self) -> Self {
        Self::from_halves(R::ln(self.low), R::ln(self.high))
    }

    /// The standard normal distribution, within 1e-7 and the rounding, and its density. The formula is 26.2.17 of Abramowitz and Stegun.
    #[inline(always)]
    pub fn normal_cdf_and_pdf(self) -> (Self, Self) {
        /// The upper tail over the density is a polynomial in t = 1 / (1 + p |x|), without a constant term. These are its
        /// coefficients, highest power first.
        const TAIL_COEFFICIENTS: [f64; 5] = [
            1.330_274_429,
            -1.821_255_978,
            1.781_477_937,
            -0.356_563_782,
            0.319_381_530,
        ];
        /// The p in t = 1 / (1 + p |x|).
        const TAIL_SCALE: f64 = 0.231_641_9;
        /// The density at zero, 1 / √(2π).
        const PEAK_DENSITY: f64 = 0.398_942_280_401_432_7;
        /// Points further out count as this far, which keeps the density's exponent within [`EXP_RANGE`].
        const FURTHEST: f64 = 37.0;
        let simd = self.low.token();
        let distance = self.abs().min(FURTHEST);
        let density = (distance * distance * -0.5).exp() * PEAK_DENSITY;
        let t = Self::splat(simd, 1.0) / distance.mul_add(TAIL_SCALE, 1.0);
        let mut series = Self::splat(simd, 0.0);
        for coefficient in TAIL_COEFFICIENTS {
            series = (series + coefficient) * t;
        }
        let tail = series * density;
        (
            self.if_above(0.0, Self::splat(simd, 1.0) - tail, tail),
            density,
        )
    }
}

impl<S: Simd> Wide<S> {
    /// The polynomial with these coefficients, lowest power first.
    #[inline(always)]
    pub fn polynomial<const N: usize>(self, coefficients: &[f64; N]) -> Self {
        Self::from_halves(
            polynomial(self.low, coefficients),
            polynomial(self.high, coefficients),
        )
    }
}

/// Estrin's scheme in groups of four terms, which shortens the chain of dependent operations.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(x: Half<S>, coefficients: &[f64; N]) -> Half<S> {
    let square = x * x;
    let fourth = square * square;
    let last_group = (N - 1) / 4;
    let mut sum = cubic(x, square, &coefficients[4 * last_group..]);
    for group in (0..last_group).rev() {
        sum = sum.mul_add(fourth, cubic(x, square, &coefficients[4 * group..]));
    }
    sum
}

/// The polynomial of the first four coefficients, or of fewer if there are fewer.
#[inline(always)]
fn cubic<S: Simd>(x: Half<S>, square: Half<S>, coefficients: &[f64]) -> Half<S> {
    match *coefficients {
        [] => Half::splat(x.simd, 0.0),
        [a] => Half::splat(x.simd, a),
        [a, b] => x.mul_add(b, a),
        [a, b, c] => square.mul_add(c, x.mul_add(b, a)),
        [a, b, c, d, ..] => square.mul_add(x.mul_add(d, c), x.mul_add(b, a)),
    }
}

#[inline(always)]
pub(super) fn exp<S: Simd>(x: Half<S>) -> Half<S> {
    let x = x.max(-EXP_RANGE).min(EXP_RANGE);
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let exponent = rounded - ROUNDER;
    let rough_remainder = exponent.mul_add(-LN_2_HIGH, x);
    let remainder = exponent.mul_add(-LN_2_LOW, rough_remainder);
    let mantissa: u64x8<S> = polynomial(remainder, &EXP).bitcast();
    // The shift moves the integer from the low bits of `rounded` into the field of the binary exponent.
    let exponent_bits = rounded.bitcast::<u64x8<S>>() << MANTISSA_BITS;
    (mantissa + exponent_bits).bitcast()
}

#[inline(always)]
pub(super) fn ln<S: Simd>(x: Half<S>) -> Half<S> {
    // The offset moves the break between exponents, so that the mantissa lies in [√½, √2).
    let low_end = FRAC_1_SQRT_2.to_bits();
    let bits = x.bitcast::<u64x8<S>>() + (1f64.to_bits() - low_end);
    let biased: Half<S> = ((bits >> MANTISSA_BITS) + ROUNDER.to_bits()).bitcast();
    let exponent = biased - (ROUNDER + EXPONENT_BIAS);
    let mantissa: Half<S> = ((bits & MANTISSA_MASK) + low_end).bitcast();

    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let square = s * s;
    let small_terms = (s * square).mul_add(polynomial(square, &ATANH), exponent * LN_2_LOW);
    exponent.mul_add(LN_2_HIGH, s.mul_add(2.0, small_terms))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::levels;
    use crate::{LANES, Lanes};

    #[derive(Clone, Copy)]
    enum Function {
        Exp,
        ModerateExp,
        SmallExp,
        Ln,
    }

    /// The worst relative error against the standard library, over every instruction set.
    fn worst_error(function: Function, argument: impl Fn(f64) -> f64) -> f64 {
        const BATCHES: usize = 20_000;
        let mut worst = 0f64;
        let reference = match function {
            Function::Ln => f64::ln,
            _ => f64::exp,
        };
        for (_, level) in levels() {
            for batch in 0..BATCHES {
                let x = Lanes::from_fn(|lane| {
                    argument((batch * LANES + lane) as f64 / (BATCHES * LANES / 2) as f64 - 1.0)
                });
                let values = fearless_simd::dispatch!(level, simd => match function {
                    Function::Exp => Wide::load(simd, &x).exp().to_lanes(),
                    Function::ModerateExp => Wide::load(simd, &x).moderate_exp().to_lanes(),
                    Function::SmallExp => Wide::load(simd, &x).small_exp().to_lanes(),
                    Function::Ln => Wide::load(simd, &x).ln().to_lanes(),
                });
                for (value, expected) in values.iter().zip(*x.map(reference)) {
                    assert!(value.is_finite());
                    worst =
                        worst.max((value - expected).abs() / expected.abs().max(f64::MIN_POSITIVE));
                }
            }
        }
        worst
    }

    #[test]
    fn exp_is_accurate_on_every_instruction_set() {
        for range in [1.0, EXP_RANGE] {
            let error = worst_error(Function::Exp, |u| u * range);
            assert!(error < 5e-16, "{error:e}");
        }
        assert!(worst_error(Function::ModerateExp, |u| u * MODERATE_EXP_RANGE) < 5e-16);
        assert!(worst_error(Function::SmallExp, |u| u * SMALL_EXP_RANGE) < 5e-16);
    }

    #[test]
    fn ln_is_accurate_on_every_instruction_set() {
        for range in [1e-9, 1.0, 700.0] {
            let error = worst_error(Function::Ln, |u| (u * range).exp());
            assert!(error < 5e-16, "{error:e}");
        }
    }
}
