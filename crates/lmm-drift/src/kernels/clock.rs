//! The change of time that a stochastic variance makes.
//!
//! Given the path of the stochastic variance, a step is the usual one with every covariance multiplied by the
//! mean of that variance over the step.

use lmm_math::simd::{Constant, Row, Simd, Vector};

use crate::Lanes;

/// How fast variance accrues on each path in one step.
#[derive(Clone, Copy)]
pub(super) struct Clock<'a, R = Lanes> {
    /// The factor on every covariance. There is none in a model without a stochastic variance.
    speed: Option<&'a R>,
}

impl<'a, R: Row> Clock<'a, R> {
    /// The clock of a model without a stochastic variance, which scales nothing.
    pub const STEADY: Self = Self { speed: None };

    /// The clock of a step in which the stochastic variance, if there is one, has this mean.
    #[inline(always)]
    pub fn new(mean_variance: Option<&'a R>) -> Self {
        Self {
            speed: mean_variance,
        }
    }

    /// Multiplies a value by the clock's speed on each path.
    #[inline(always)]
    pub fn scaled<S: Simd>(self, value: Vector<S, R>) -> Vector<S, R> {
        match self.speed {
            Some(speed) => value * speed,
            None => value,
        }
    }

    /// What a deterministic variance becomes on each path.
    #[inline(always)]
    pub fn variance<S: Simd>(self, simd: S, variance: Constant<R>) -> Vector<S, R> {
        self.scaled(Vector::constant(simd, variance))
    }
}

impl Clock<'_> {
    /// The clock that undoes this clock's scaling. Its speed is held in `storage`.
    #[inline(always)]
    pub fn inverse(self, storage: &mut Lanes) -> Clock<'_> {
        let Some(speed) = self.speed else {
            return Clock::STEADY;
        };
        *storage = Lanes::ONE / *speed;
        Clock::new(Some(storage))
    }
}
