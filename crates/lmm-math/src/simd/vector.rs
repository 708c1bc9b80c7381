//! A batch held in vector registers.

use std::ops;

use fearless_simd::{Simd, f64x8, prelude::*};

use super::{Constant, Row};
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

/// A [`Row`] in the registers of the instruction set `S`.
#[derive(Clone, Copy)]
pub struct Vector<S: Simd, R: Row> {
    /// The first half of the lanes.
    pub(super) low: R::Half<S>,
    /// The second half of the lanes.
    pub(super) high: R::Half<S>,
}

/// [`Lanes`] in the registers of the instruction set `S`.
pub type Wide<S> = Vector<S, Lanes>;

impl<S: Simd, R: Row> Vector<S, R> {
    /// Loads a batch.
    #[inline(always)]
    pub fn load(simd: S, row: &R) -> Self {
        let (low, high) = row.numbers().split_at(HALF_LANES);
        Self::from_halves(
            R::Half::<S>::from_slice(simd, low),
            R::Half::<S>::from_slice(simd, high),
        )
    }

    /// Puts one value in every lane.
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self::constant(simd, Constant::new(value))
    }

    /// Puts one rounded value in every lane.
    #[inline(always)]
    pub fn constant(simd: S, Constant(value): Constant<R>) -> Self {
        let half = R::Half::<S>::splat(simd, value);
        Self::from_halves(half, half)
    }

    /// Joins the two halves of a batch.
    #[inline(always)]
    pub fn from_halves(low: R::Half<S>, high: R::Half<S>) -> Self {
        Self { low, high }
    }

    /// Rounds a batch to this precision.
    #[inline(always)]
    pub fn narrowed(wide: Wide<S>) -> Self {
        R::narrow(wide)
    }

    /// The batch in double precision.
    #[inline(always)]
    pub fn widened(self) -> Wide<S> {
        R::widen(self)
    }

    /// Stores the batch.
    #[inline(always)]
    pub fn store(self, row: &mut R) {
        let (low, high) = row.numbers_mut().split_at_mut(HALF_LANES);
        self.low.store_slice(low);
        self.high.store_slice(high);
    }

    /// The batch as a plain value of its own precision.
    #[inline(always)]
    pub fn to_row(self) -> R {
        let mut row = R::ZERO;
        self.store(&mut row);
        row
    }

    /// The batch as a plain value in double precision.
    #[inline(always)]
    pub fn to_lanes(self) -> Lanes {
        self.widened().to_row()
    }

    /// `self * factor + term`, fused where the processor can.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S, R>, term: impl Operand<S, R>) -> Self {
        let factor = factor.like(self);
        let term = term.like(self);
        Self::from_halves(
            self.low.mul_add(factor.low, term.low),
            self.high.mul_add(factor.high, term.high),
        )
    }

    /// The larger value in each lane; unspecified for NaN.
    #[inline(always)]
    pub fn max(self, other: impl Operand<S, R>) -> Self {
        let other = other.like(self);
        Self::from_halves(self.low.max(other.low), self.high.max(other.high))
    }

    /// The smaller value in each lane; unspecified for NaN.
    #[inline(always)]
    pub fn min(self, other: impl Operand<S, R>) -> Self {
        let other = other.like(self);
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
        level: impl Operand<S, R>,
        then: impl Operand<S, R>,
        otherwise: impl Operand<S, R>,
    ) -> Self {
        let level = level.like(self);
        let then = then.like(self);
        let otherwise = otherwise.like(self);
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
        let inverse = Self::splat(self.low.token(), 1.0).low / (divisor.low * divisor.high);
        Self::from_halves(
            self.low * divisor.high * inverse,
            self.high * divisor.low * inverse,
        )
    }

    /// The sum over the lanes, in an order that is the same for every instruction set.
    #[inline(always)]
    pub fn sum(self) -> f64 {
        let mut eight = [0.0; HALF_LANES];
        let wide = self.widened();
        (wide.low + wide.high).store_slice(&mut eight);
        let four: [f64; 4] = std::array::from_fn(|lane| eight[lane] + eight[lane + 4]);
        (four[0] + four[2]) + (four[1] + four[3])
    }

    /// Whether any lane is strictly above `level`.
    #[inline(always)]
    pub fn any_above(self, level: impl Operand<S, R>) -> bool {
        let level = level.like(self);
        (self.low.simd_gt(level.low) | self.high.simd_gt(level.high)).any_true()
    }
}

/// What may stand on the right of an operation on a [`Vector`].
pub trait Operand<S: Simd, R: Row>: Copy {
    /// The operand in the instruction set and the precision of `other`.
    fn like(self, other: Vector<S, R>) -> Vector<S, R>;
}

impl<S: Simd, R: Row> Operand<S, R> for Vector<S, R> {
    #[inline(always)]
    fn like(self, _: Self) -> Self {
        self
    }
}

impl<S: Simd, R: Row> Operand<S, R> for f64 {
    #[inline(always)]
    fn like(self, other: Vector<S, R>) -> Vector<S, R> {
        Vector::splat(other.low.token(), self)
    }
}

impl<S: Simd, R: Row> Operand<S, R> for Constant<R> {
    #[inline(always)]
    fn like(self, other: Vector<S, R>) -> Vector<S, R> {
        Vector::constant(other.low.token(), self)
    }
}

impl<S: Simd, R: Row> Operand<S, R> for &R {
    #[inline(always)]
    fn like(self, other: Vector<S, R>) -> Vector<S, R> {
        Vector::load(other.low.token(), self)
    }
}

macro_rules! vector_operator {
    ($trait:ident, $method:ident) => {
        impl<S: Simd, R: Row, T: Operand<S, R>> ops::$trait<T> for Vector<S, R> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: T) -> Self {
                let other = other.like(self);
                Self::from_halves(
                    ops::$trait::$method(self.low, other.low),
                    ops::$trait::$method(self.high, other.high),
                )
            }
        }
    };
}

vector_operator!(Add, add);
vector_operator!(Sub, sub);
vector_operator!(Mul, mul);
vector_operator!(Div, div);
