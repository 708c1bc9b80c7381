//! A number that notes every comparison made with it.
//!
//! A payoff is smooth except where a `max`, `min` or `above` changes sides. An engine that knows
//! those places can integrate across them, and the payoff need not declare them.

use std::cell::RefCell;
use std::ops;

use lmm_math::Lanes;

use crate::Real;
use crate::real::Sealed;

/// A batch, and the log of the curve that it came from. Constants have none.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Watched<'a> {
    pub value: Lanes,
    pub log: Option<&'a RefCell<Vec<Lanes>>>,
}

impl Watched<'_> {
    fn combine(self, other: Self, operation: impl FnOnce(Lanes, Lanes) -> Lanes) -> Self {
        Self { value: operation(self.value, other.value), log: self.log.or(other.log) }
    }

    fn compare(self, other: Self, operation: fn(Lanes, Lanes) -> Lanes) -> Self {
        if let Some(log) = self.log.or(other.log) {
            log.borrow_mut().push(self.value - other.value);
        }
        self.combine(other, operation)
    }
}

impl Sealed for Watched<'_> {
    fn with_value(self, value: Lanes) -> Self {
        Self { value, ..self }
    }
}

impl Real for Watched<'_> {
    fn lanes(self) -> Lanes {
        self.value
    }

    fn max(self, other: impl Into<Self>) -> Self {
        self.compare(other.into(), Lanes::max)
    }

    fn min(self, other: impl Into<Self>) -> Self {
        self.compare(other.into(), Lanes::min)
    }

    fn above(self, level: impl Into<Self>) -> Self {
        self.compare(level.into(), Lanes::above)
    }

    fn exp(self) -> Self {
        self.with_value(self.value.exp())
    }

    fn ln(self) -> Self {
        self.with_value(self.value.ln())
    }

    fn sqrt(self) -> Self {
        self.with_value(self.value.sqrt())
    }
}

impl From<f64> for Watched<'_> {
    fn from(value: f64) -> Self {
        Self { value: value.into(), log: None }
    }
}

impl ops::Neg for Watched<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.with_value(-self.value)
    }
}

macro_rules! watched_operator {
    ($($trait:ident $method:ident),*) => {$(
        impl<'a, T: Into<Watched<'a>>> ops::$trait<T> for Watched<'a> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.combine(other.into(), ops::$trait::$method)
            }
        }
    )*};
}

watched_operator!(Add add, Sub sub, Mul mul, Div div);
