//! Given the stochastic variance, a step is the usual one with its covariances times the step's mean of that.

use lmm_math::simd::{Simd, Wide};

use crate::Lanes;

/// How fast each path's variance runs in one step.
#[derive(Clone, Copy)]
pub(super) struct Clock<'a>(pub Option<&'a Lanes>);

impl Clock<'_> {
    #[inline(always)]
    pub fn scaled<S: Simd>(self, value: Wide<S>) -> Wide<S> {
        match self.0 {
            Some(variance) => value * variance,
            None => value,
        }
    }

    /// A variance on each path.
    #[inline(always)]
    pub fn variance<S: Simd>(self, simd: S, variance: f64) -> Wide<S> {
        self.scaled(Wide::splat(simd, variance))
    }

    /// What undoes it, held in `room`.
    #[inline(always)]
    pub fn inverse(self, room: &mut Lanes) -> Clock<'_> {
        let Some(variance) = self.0 else {
            return Clock(None);
        };
        *room = Lanes::ONE / *variance;
        Clock(Some(room))
    }
}
