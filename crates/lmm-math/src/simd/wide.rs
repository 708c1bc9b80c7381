//! A batch held in vector registers.

use std::ops;

use fearless_simd::{Simd, f64x8, prelude::*};

use crate::{LANES, Lanes};

/// Half a batch. Kernels that keep many running sums work on halves, to stay within registers.
pub type Half<S> = f64x8<S>;

/// The number of [`Half`]s in a batch.
pub const HALVES: usize = 2;
const HALF_LANES: usize = LANES / HALVES;

/// Loads half of a batch.
#[inline(always)]
pub fn load_half<S: Simd>(simd: S, lanes: &Lanes, half: usize) -> Half<S> {
    Half::from_slice(simd, &lanes[half * HALF_LANES..][..HALF_LANES])
}

/// Stores half of a batch.
#[inline(always)]
pub fn store_half<S: Simd>(value: Half<S>, lanes: &mut Lanes, half: usize) {
    value.store_slice(&mut lanes[half * HALF_LANES..][..HALF_LANES]);
}

/// [`Lanes`] in the registers of the instruction set `S`.
#[derive(Clone, Copy)]
pub struct Wide<S: Simd> {
    /// The first half of the lanes.
    pub(super) low: Half<S>,
    /// The second half of the lanes.
    pub(super) high: Half<S>,
}

impl<S: Simd> Wide<S> {
    /// Loads a batch.
    #[inline(always)]
    pub fn load(simd: S, lanes: &Lanes) -> Self {
        Self::from_halves(load_half(simd, lanes, 0), load_half(simd, lanes, 1))
    }

    /// Puts one value in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self::from_halves(Half::splat(simd, value), Half::splat(simd, value))
    }

    /// Joins the two halves of a batch.
    #[inline(always)]
    pub fn from_halves(low: Half<S>, high: Half<S>) -> Self {
        Self { low, high }
    }

    /// Stores the batch.
    #[inline(always)]
    pub fn store(self, lanes: &mut Lanes) {
        store_half(self.low, lanes, 0);
        store_half(self.high, lanes, 1);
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
        let factor = factor.widen(self);
        let term = term.widen(self);
        Self::from_halves(
            self.low.mul_add(factor.low, term.low),
            self.high.mul_add(factor.high, term.high),
        )
    }

    /// The larger value in each lane; unspecified for NaN.
    #[inline(always)]
    pub fn max(self, other: impl Operand<S>) -> Self {
        let other = other.widen(self);
        Self::from_halves(self.low.max(other.low), self.high.max(other.high))
    }

    /// The smaller value in each lane; unspecified for NaN.
    #[inline(always)]
    pub fn min(self, other: impl Operand<S>) -> Self {
        let other = other.widen(self);
        Self::from_halves(self.low.min(other.low), self.high.min(other.high))
    }

    /// The absolute value of each lane.
    #[inline(always)]
    pub fn abs(self) -> Self {
        Self::from_halves(self.low.abs(), self.high.abs())
    }

    /// The square root of each lane.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::from_halves(self.low.sqrt(), self.high.sqrt())
    }

    /// The size of `self` with the sign of `sign`.
    #[inline(always)]
    pub fn copysign(self, sign: Self) -> Self {
        Self::from_halves(self.low.copysign(sign.low), self.high.copysign(sign.high))
    }

    /// `then` in the lanes strictly above `level`, and `otherwise` in the rest.
    #[inline(always)]
    pub fn if_above(
        self,
        level: impl Operand<S>,
        then: impl Operand<S>,
        otherwise: impl Operand<S>,
    ) -> Self {
        let level = level.widen(self);
        let then = then.widen(self);
        let otherwise = otherwise.widen(self);
        Self::from_halves(
            self.low.simd_gt(level.low).select(then.low, otherwise.low),
            self.high
                .simd_gt(level.high)
                .select(then.high, otherwise.high),
        )
    }

    /// `self / divisor` with half the divisions, which are slow, and one rounding more. The product of two
    /// lanes of the divisor must be a normal number.
    #[inline(always)]
    pub fn divide_in_pairs(self, divisor: Self) -> Self {
        // One reciprocal serves two lanes, since a / b = a d / (b d) and c / d = c b / (b d).
        let inverse = Half::splat(self.low.simd, 1.0) / (divisor.low * divisor.high);
        Self::from_halves(
            self.low * divisor.high * inverse,
            self.high * divisor.low * inverse,
        )
    }

    /// The sum over the lanes, in an order that is the same for every instruction set.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut eight = [0.0; HALF_LANES];
        (self.low + self.high).store_slice(&mut eight);
        let four: [f64; 4] = std::array::from_fn(|lane| eight[lane] + eight[lane + 4]);
        (four[0] + four[2]) + (four[1] + four[3])
    }

    /// Whether any lane is strictly above `level`.
    #[inline(always)]
    pub fn any_above(self, level: f64) -> bool {
        (self.low.simd_gt(level) | self.high.simd_gt(level)).any_true()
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
        Wide::splat(like.low.simd, self)
    }
}

impl<S: Simd> Operand<S> for &Lanes {
    #[inline(always)]
    fn widen(self, like: Wide<S>) -> Wide<S> {
        Wide::load(like.low.simd, self)
    }
}

macro_rules! wide_operator {
    ($trait:ident, $method:ident) => {
        impl<S: Simd, T: Operand<S>> ops::$trait<T> for Wide<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.widen(self);
                Self::from_halves(
                    ops::$trait::$method(self.low, other.low),
                    ops::$trait::$method(self.high, other.high),
                )
            }
        }
    };
}

wide_operator!(Add, add);
wide_operator!(Sub, sub);
wide_operator!(Mul, mul);
wide_operator!(Div, div);
