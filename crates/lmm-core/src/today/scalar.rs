//! A number that records how it was computed.

use std::cell::RefCell;
use std::ops;

use super::tape::{MarketValue, Operand, Tape};

/// A number that is known today. It has the arithmetic of an `f64`, and is made from an `f64` if the market does not
/// move it.
#[derive(Clone, Copy, Debug)]
pub struct Scalar<'a> {
    value: f64,
    /// Where the number was recorded; `None` for a constant.
    step: Option<Step<'a>>,
}

/// A place on a tape.
#[derive(Clone, Copy, Debug)]
struct Step<'a> {
    tape: &'a RefCell<Tape>,
    index: u32,
}

impl<'a> Scalar<'a> {
    /// The constant 0.
    pub const ZERO: Self = Self {
        value: 0.0,
        step: None,
    };
    /// The constant 1.
    pub const ONE: Self = Self {
        value: 1.0,
        step: None,
    };

    /// Zero, recorded as a reading of this market value.
    pub(super) fn input(tape: &'a RefCell<Tape>, input: MarketValue) -> Self {
        let index = tape.borrow_mut().push_input(input);
        Self {
            value: 0.0,
            step: Some(Step { tape, index }),
        }
    }

    /// The number's value.
    pub fn value(self) -> f64 {
        self.value
    }

    /// The index of the number's step on the [`Tape`], unless the number is a constant.
    pub fn node(self) -> Option<usize> {
        self.step.map(|step| step.index as usize)
    }

    /// Whether the number is this constant, however the market moves.
    pub fn is(self, constant: f64) -> bool {
        self.step.is_none() && self.value == constant
    }

    /// A function of this number, from its value and its derivative.
    #[must_use]
    pub fn mapped(self, value: f64, slope: f64) -> Self {
        self.combined(Self::ZERO, value, [slope, 0.0])
    }

    /// A function of this number and another, from its value and its two derivatives.
    #[must_use]
    pub fn combined(self, other: Self, value: f64, slopes: [f64; 2]) -> Self {
        let [left_slope, right_slope] = slopes;
        // An operand with a slope of zero counts as a constant.
        let left = if left_slope == 0.0 { None } else { self.step };
        let right = if right_slope == 0.0 { None } else { other.step };
        let step = match (left, right) {
            (None, None) => None,
            // Adding a constant needs no step of its own.
            (Some(_), None) if left_slope == 1.0 => left,
            (None, Some(_)) if right_slope == 1.0 => right,
            (Some(Step { tape, .. }), _) | (None, Some(Step { tape, .. })) => {
                let operands = [operand(left, left_slope), operand(right, right_slope)];
                let index = tape.borrow_mut().push(operands);
                Some(Step { tape, index })
            }
        };
        Self { value, step }
    }

    /// The number to a power.
    #[must_use]
    pub fn powf(self, power: f64) -> Self {
        if power == 0.0 {
            return Self::ONE;
        }
        if power == 1.0 {
            return self;
        }
        // At zero the slope may be infinite, and is taken as zero.
        let slope = if self.value == 0.0 {
            0.0
        } else {
            power * self.value.powf(power - 1.0)
        };
        self.mapped(self.value.powf(power), slope)
    }

    /// The natural logarithm.
    #[must_use]
    pub fn ln(self) -> Self {
        self.mapped(self.value.ln(), self.value.recip())
    }

    /// The larger of this number and another.
    #[must_use]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self.value < other.value {
            other
        } else {
            self
        }
    }

    /// The smaller of this number and another.
    #[must_use]
    pub fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self.value > other.value {
            other
        } else {
            self
        }
    }
}

/// What the tape records of an operand, which has no step if it is a constant.
fn operand(step: Option<Step>, slope: f64) -> Operand {
    match step {
        Some(step) => Operand {
            step: step.index,
            slope,
        },
        None => Operand::NONE,
    }
}

impl From<f64> for Scalar<'_> {
    fn from(value: f64) -> Self {
        Self { value, step: None }
    }
}

impl ops::Neg for Scalar<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.mapped(-self.value, -1.0)
    }
}

impl<'a, T: Into<Scalar<'a>>> ops::Add<T> for Scalar<'a> {
    type Output = Self;

    fn add(self, other: T) -> Self {
        let other = other.into();
        self.combined(other, self.value + other.value, [1.0, 1.0])
    }
}

impl<'a, T: Into<Scalar<'a>>> ops::Sub<T> for Scalar<'a> {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        let other = other.into();
        self.combined(other, self.value - other.value, [1.0, -1.0])
    }
}

impl<'a, T: Into<Scalar<'a>>> ops::Mul<T> for Scalar<'a> {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        let other = other.into();
        self.combined(other, self.value * other.value, [other.value, self.value])
    }
}

impl<'a, T: Into<Scalar<'a>>> ops::Div<T> for Scalar<'a> {
    type Output = Self;

    fn div(self, other: T) -> Self {
        let other = other.into();
        let value = self.value / other.value;
        self.combined(other, value, [other.value.recip(), -value / other.value])
    }
}

impl std::iter::Sum for Scalar<'_> {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, |sum, term| sum + term)
    }
}
