//! The numbers that payoffs compute with.

use std::ops::{Add, Div, Mul, Neg, Sub};

use lmm_math::Lanes;

/// A number in a payoff. Each engine chooses what stands behind it, such as a batch of paths.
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

    /// The plain values, for the engines' own products.
    #[doc(hidden)]
    fn lanes(self) -> Lanes;
}

/// Out of reach of other crates, so that only the engines add kinds of number.
pub trait Sealed {
    /// Whether an exercise rule may look at the regressors that go with such numbers.
    const HAS_REGRESSORS: bool = true;

    /// A value as a number like this one, whose origin does not matter.
    fn with_value(self, value: Lanes) -> Self;

    /// A value from the curve, as a number like this one.
    #[inline(always)]
    fn read(self, _: Leaf, value: Lanes) -> Self
    where
        Self: Sized,
    {
        self.with_value(value)
    }
}

/// Where a payoff's input comes from: a period's rate, a date's sum, or a slot of its memory.
#[derive(Clone, Copy, Debug)]
pub enum Leaf {
    Rate(usize),
    Discount(usize),
    Annuity(usize),
    Floating(usize),
    Memory(usize),
}

impl Sealed for Lanes {
    #[inline(always)]
    fn with_value(self, value: Lanes) -> Self {
        value
    }
}

impl Real for Lanes {
    #[inline(always)]
    fn lanes(self) -> Lanes {
        self
    }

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
