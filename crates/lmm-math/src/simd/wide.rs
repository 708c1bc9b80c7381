//! A batch held in vector registers.

use std::ops;

use fearless_simd::{Simd, f64x8, prelude::*};

use crate::{LANES, Lanes};

/// Half a batch. Kernels that keep many running sums work on halves, to stay within registers.
pub type Half<S> = f64x8<S>;

/// The number of [`Half`]s in a batch.
pub const HALVES: usize = 2;
const HALF: usize = LANES / HALVES;

/// Loads half of a batch.
#[inline(always)]
pub fn load_half<S: Simd>(simd: S, lanes: &Lanes, half: usize) -> Half<S> {
    Half::from_slice(simd, &lanes[half * HALF..][..HALF])
}

/// Stores half of a batch.
#[inline(always)]
pub fn store_half<S: Simd>(value: Half<S>, lanes: &mut Lanes, half: usize) {
    value.store_slice(&mut lanes[half * HALF..][..HALF]);
}

/// [`Lanes`] in the registers of the instruction set `S`.
#[derive(Clone, Copy)]
pub struct Wide<S: Simd>(pub(super) Half<S>, pub(super) Half<S>);

impl<S: Simd> Wide<S> {
    /// Loads a batch.
    #[inline(always)]
    pub fn load(simd: S, lanes: &Lanes) -> Self {
        Self(load_half(simd, lanes, 0), load_half(simd, lanes, 1))
    }

    /// The same value in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self(Half::splat(simd, value), Half::splat(simd, value))
    }

    /// Joins the two halves of a batch.
    #[inline(always)]
    pub fn from_halves(low: Half<S>, high: Half<S>) -> Self {
        Self(low, high)
    }

    /// Stores the batch.
    #[inline(always)]
    pub fn store(self, lanes: &mut Lanes) {
        store_half(self.0, lanes, 0);
        store_half(self.1, lanes, 1);
    }

    /// The batch as a plain value.
    #[inline(always)]
    pub fn to_lanes(self) -> Lanes {
        let mut lanes = Lanes::ZERO;
        self.store(&mut lanes);
        lanes
    }

    /// `self * factor + term`, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S>, term: impl Operand<S>) -> Self {
        let (factor, term) = (factor.widen(self), term.widen(self));
        Self(
            self.0.mul_add(factor.0, term.0),
            self.1.mul_add(factor.1, term.1),
        )
    }

    /// The larger value in each lane; unspecified for NaN.
    #[inline(always)]
    pub fn max(self, other: impl Operand<S>) -> Self {
        let other = other.widen(self);
        Self(self.0.max(other.0), self.1.max(other.1))
    }

    /// The smaller value in each lane; unspecified for NaN.
    #[inline(always)]
    pub fn min(self, other: impl Operand<S>) -> Self {
        let other = other.widen(self);
        Self(self.0.min(other.0), self.1.min(other.1))
    }

    /// The absolute value of each lane.
    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(self.0.abs(), self.1.abs())
    }

    /// The square root of each lane.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0.sqrt(), self.1.sqrt())
    }

    /// The size of `self` with the sign of `sign`.
    #[inline(always)]
    pub fn copysign(self, sign: Self) -> Self {
        Self(self.0.copysign(sign.0), self.1.copysign(sign.1))
    }

    /// `then` in the lanes strictly above `level`, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_above(
        self,
        level: impl Operand<S>,
        then: impl Operand<S>,
        otherwise: impl Operand<S>,
    ) -> Self {
        let (level, then, otherwise) = (level.widen(self), then.widen(self), otherwise.widen(self));
        Self(
            self.0.simd_gt(level.0).select(then.0, otherwise.0),
            self.1.simd_gt(level.1).select(then.1, otherwise.1),
        )
    }

    /// `self / divisor` with half the divisions, which are slow, and one rounding more. The product of two
    /// lanes of the divisor must be a normal number.
    #[inline(always)]
    pub fn divide_in_pairs(self, divisor: Self) -> Self {
        let inverse = Half::splat(self.0.simd, 1.0) / (divisor.0 * divisor.1);
        Self(self.0 * divisor.1 * inverse, self.1 * divisor.0 * inverse)
    }

    /// The sum over the lanes, in an order that is the same for every instruction set.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut eight = [0.0; HALF];
        (self.0 + self.1).store_slice(&mut eight);
        let four: [f64; 4] = std::array::from_fn(|lane| eight[lane] + eight[lane + 4]);
        (four[0] + four[2]) + (four[1] + four[3])
    }

    /// Whether any lane is strictly above `level`.
    #[inline(always)]
    pub fn any_above(self, level: f64) -> bool {
        (self.0.simd_gt(level) | self.1.simd_gt(level)).any_true()
    }
}

/// What may stand on the right of an operation on [`Wide`].
pub trait Operand<S: Simd>: Copy {
    /// The operand in the instruction set of `like`.
    fn widen(self, like: Wide<S>) -> Wide<S>;
}

impl<S: Simd> Operand<S> for Wide<S> {
    #[inline(always)]
    fn widen(self, _: Wide<S>) -> Wide<S> {
        self
    }
}

impl<S: Simd> Operand<S> for f64 {
    #[inline(always)]
    fn widen(self, like: Wide<S>) -> Wide<S> {
        Wide::splat(like.0.simd, self)
    }
}

impl<S: Simd> Operand<S> for &Lanes {
    #[inline(always)]
    fn widen(self, like: Wide<S>) -> Wide<S> {
        Wide::load(like.0.simd, self)
    }
}

macro_rules! wide_operator {
    ($trait:ident, $method:ident) => {
        impl<S: Simd, T: Operand<S>> ops::$trait<T> for Wide<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.widen(self);
                Self(
                    ops::$trait::$method(self.0, other.0),
                    ops::$trait::$method(self.1, other.1),
                )
            }
        }
    };
}

wide_operator!(Add, add);
wide_operator!(Sub, sub);
wide_operator!(Mul, mul);
wide_operator!(Div, div);
