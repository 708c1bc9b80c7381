//! A number that records how it was computed.

use std::ops;

use lmm_math::Lanes;

use super::Tape;
use super::tape::{Link, Node};
use crate::Real;
use crate::real::{Leaf, Sealed};

/// Constants have no tape.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Taped<'a> {
    value: Lanes,
    pub link: Link,
    tape: Option<&'a Tape>,
}

impl<'a> Taped<'a> {
    pub fn on(tape: &'a Tape) -> Self {
        Self { value: Lanes::ZERO, link: None, tape: Some(tape) }
    }

    #[inline(always)]
    fn scaled(self, value: Lanes, factor: f64) -> Self {
        Self { value, link: self.link.map(|(node, scale)| (node, scale * factor)), ..self }
    }

    /// A function of two numbers, with its slopes in them.
    #[inline(always)]
    fn with(self, other: Self, value: Lanes, slopes: impl FnOnce() -> [Lanes; 2]) -> Self {
        let tape = self.tape.or(other.tape);
        let link = tape
            .filter(|_| self.link.or(other.link).is_some())
            .and_then(|tape| tape.0.borrow_mut().push_sloped([self.link, other.link], slopes));
        Self { value, link, tape }
    }

    #[inline(always)]
    fn mapped(self, value: Lanes, slope: Lanes) -> Self {
        self.with(0.0.into(), value, || [slope, Lanes::ZERO])
    }

    /// This number where `takes_other` is zero.
    #[inline(always)]
    fn or(self, other: Self, value: Lanes, takes_other: Lanes) -> Self {
        self.with(other, value, || [Lanes::ONE - takes_other, takes_other])
    }
}

impl Sealed for Taped<'_> {
    const HAS_REGRESSORS: bool = false;

    #[inline(always)]
    fn with_value(self, value: Lanes) -> Self {
        Self { value, link: None, ..self }
    }

    #[inline(always)]
    fn read(self, leaf: Leaf, value: Lanes) -> Self {
        Self {
            value,
            link: self.tape.and_then(|tape| tape.0.borrow_mut().push(Node::Leaf(leaf))),
            ..self
        }
    }
}

impl Real for Taped<'_> {
    fn lanes(self) -> Lanes {
        self.value
    }

    #[inline(always)]
    fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        self.or(other, self.value.max(other.value), other.value.above(self.value))
    }

    #[inline(always)]
    fn min(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        self.or(other, self.value.min(other.value), self.value.above(other.value))
    }

    /// A step has no useful derivative, so it becomes a cubic ramp.
    fn above(self, level: impl Into<Self>) -> Self {
        let gap = self - level.into();
        let width = gap.tape.filter(|_| gap.link.is_some()).and_then(|tape| {
            let mut record = tape.0.borrow_mut();
            record.steps.push(gap.value);
            record.widths.get(record.steps.len() - 1).copied()
        });
        let Some(width) = width.filter(|&width| width > 0.0) else {
            return gap.with_value(gap.value.above(0.0));
        };
        let place = (gap.value / width).max(-1.0).min(1.0);
        gap.mapped(
            place * (place * place * -0.25 + 0.75) + 0.5,
            (Lanes::ONE - place * place) * (0.75 / width),
        )
    }

    fn exp(self) -> Self {
        let value = self.value.exp();
        self.mapped(value, value)
    }

    fn ln(self) -> Self {
        self.mapped(self.value.ln(), Lanes::ONE / self.value)
    }

    fn sqrt(self) -> Self {
        let value = self.value.sqrt();
        self.mapped(value, value.map(|root| if root > 0.0 { 0.5 / root } else { 0.0 }))
    }
}

impl From<f64> for Taped<'_> {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self { value: value.into(), link: None, tape: None }
    }
}

impl ops::Neg for Taped<'_> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.scaled(-self.value, -1.0)
    }
}

impl ops::Add for Taped<'_> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let tape = self.tape.or(other.tape);
        let link = match tape.filter(|_| self.link.and(other.link).is_some()) {
            Some(tape) => tape.0.borrow_mut().push(Node::Sum(self.link, other.link)),
            None => self.link.or(other.link),
        };
        Self { value: self.value + other.value, link, tape }
    }
}

impl ops::Sub for Taped<'_> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl ops::Mul for Taped<'_> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.with(other, self.value * other.value, || [other.value, self.value])
    }
}

impl ops::Div for Taped<'_> {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let value = self.value / other.value;
        self.with(other, value, || [Lanes::ONE / other.value, -value / other.value])
    }
}

macro_rules! with_constant {
    ($($trait:ident $method:ident $slope:expr),*) => {$(
        impl ops::$trait<f64> for Taped<'_> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, constant: f64) -> Self {
                self.scaled(ops::$trait::$method(self.value, constant), $slope(constant))
            }
        }
    )*};
}

with_constant!(Add add |_| 1.0, Sub sub |_| 1.0, Mul mul std::convert::identity, Div div f64::recip);
