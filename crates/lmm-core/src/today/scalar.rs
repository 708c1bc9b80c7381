//! A number that records how it was computed.

use std::cell::RefCell;
use std::ops;

use super::tape::{MarketValue, Tape};

/// A number that is known today. It has the arithmetic of an `f64`, and is made from one if the market does not move it.
#[derive(Clone, Copy, Debug)]
pub struct Scalar<'a> {
    value: f64,
    step: Option<(&'a RefCell<Tape>, u32)>,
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

    pub(super) fn input(tape: &'a RefCell<Tape>, input: MarketValue) -> Self {
        Self {
            value: 0.0,
            step: Some((tape, tape.borrow_mut().push_input(input))),
        }
    }

    /// Its value.
    pub fn value(self) -> f64 {
        self.value
    }

    /// The number of its step on the [`Tape`], unless it is a constant.
    pub fn node(self) -> Option<usize> {
        self.step.map(|step| step.1 as usize)
    }

    /// Whether it is this constant, however the market moves.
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
        let [own, others] = [(self.step, slopes[0]), (other.step, slopes[1])]
            .map(|(step, slope)| step.filter(|_| slope != 0.0));
        let step = match (own, others, slopes) {
            (None, None, _) => None,
            // Adding a constant needs no step of its own.
            (Some(only), None, [1.0, _]) | (None, Some(only), [_, 1.0]) => Some(only),
            (Some((tape, _)), ..) | (_, Some((tape, _)), _) => {
                let operand = |step: Option<(_, u32)>, slope: f64| {
                    step.map_or((0, 0.0), |step| (step.1, slope))
                };
                Some((
                    tape,
                    tape.borrow_mut()
                        .push([operand(own, slopes[0]), operand(others, slopes[1])]),
                ))
            }
        };
        Self { value, step }
    }

    /// The number to a power.
    #[must_use]
    pub fn powf(self, power: f64) -> Self {
        match power {
            0.0 => Self::ONE,
            1.0 => self,
            _ => self.mapped(
                self.value.powf(power),
                if self.value == 0.0 {
                    0.0
                } else {
                    power * self.value.powf(power - 1.0)
                },
            ),
        }
    }

    /// The natural logarithm.
    #[must_use]
    pub fn ln(self) -> Self {
        self.mapped(self.value.ln(), self.value.recip())
    }

    /// The larger of the two.
    #[must_use]
    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self.value < other.value {
            other
        } else {
            self
        }
    }

    /// The smaller of the two.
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
