//! The numbers that payoffs compute with.

use std::ops::{Add, Div, Mul, Neg, Sub};

use lmm_math::Lanes;

/// The least annuity that a value is divided by. Where rates have exploded, an annuity can vanish in rounding.
pub(crate) const MIN_ANNUITY: f64 = 1e-200;

/// A number in a payoff. It stands for all paths at once.
///
/// It cannot be compared, since paths differ. Multiply by [`Real::above`] where you would branch.
pub trait Real:
    Sealed
    + Copy
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
    + Div<f64, Output = Self>
{
    /// The larger of the two.
    #[must_use]
    fn max(self, other: impl Into<Self>) -> Self;

    /// The smaller of the two.
    #[must_use]
    fn min(self, other: impl Into<Self>) -> Self;

    /// One if this is strictly above the level, and zero if not.
    #[must_use]
    fn above(self, level: impl Into<Self>) -> Self;

    /// The exponential.
    #[must_use]
    fn exp(self) -> Self;

    /// The natural logarithm.
    #[must_use]
    fn ln(self) -> Self;

    /// The square root.
    #[must_use]
    fn sqrt(self) -> Self;
}

/// Out of reach of other crates, so that only this one adds kinds of number.
pub trait Sealed {}

impl Sealed for Lanes {}

impl Real for Lanes {
    #[inline(always)]
    fn max(self, other: impl Into<Self>) -> Self {
        Lanes::max(self, other)
    }

    #[inline(always)]
    fn min(self, other: impl Into<Self>) -> Self {
        Lanes::min(self, other)
    }

    #[inline(always)]
    fn above(self, level: impl Into<Self>) -> Self {
        Lanes::above(self, level)
    }

    fn exp(self) -> Self {
        Lanes::exp(self)
    }

    fn ln(self) -> Self {
        Lanes::ln(self)
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        Lanes::sqrt(self)
    }
}
