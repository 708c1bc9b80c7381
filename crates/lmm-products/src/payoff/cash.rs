//! What a payoff returns.

use crate::Real;

/// An amount that the holder receives, and when in its period.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Cash<N> {
    pub(super) at_start: Option<N>,
    pub(super) at_end: Option<N>,
}

impl<N: Real> Cash<N> {
    /// Paid at the end of the period, like a coupon.
    pub fn at_end(amount: N) -> Self {
        Self {
            at_start: None,
            at_end: Some(amount),
        }
    }

    /// Paid at the start of the period. A compounded rate is not known by then, so such an amount sees its forward.
    pub fn at_start(amount: N) -> Self {
        Self {
            at_start: Some(amount),
            at_end: None,
        }
    }

    /// Also pays this amount at the end of the period.
    pub fn and_at_end(self, amount: N) -> Self {
        Self {
            at_end: Some(self.at_end.map_or(amount, |earlier| earlier + amount)),
            ..self
        }
    }
}
