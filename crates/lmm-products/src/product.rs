//! What every contract implements.

use std::fmt::Debug;

use lmm_core::Model;

use crate::{Observation, Real, Schedule, Trade};

/// A contract on a notional of one, from its holder's side.
pub trait Product: Debug + Send + Sync + 'static {
    /// When it pays, and what it looks at.
    fn schedule(&self) -> Schedule;

    /// The cash that one fixing decides. Called at each of the schedule's paying periods in turn.
    fn cash<N: Real>(&self, now: &Observation<'_, N>, memory: &mut [N]) -> Cash<N> {
        let _ = (now, memory);
        Cash::at_start(N::from(0.0))
    }

    /// What the holder gets at the period's start for exercising, in place of all later cash.
    /// Also writes the regressors that the schedule declares.
    fn exercise_value<N: Real>(
        &self,
        now: &Observation<'_, N>,
        memory: &[N],
        regressors: &mut [N],
    ) -> N {
        let _ = (now, memory, regressors);
        N::from(0.0)
    }

    /// The price, where the model gives it exactly.
    fn closed_form(&self, model: &Model) -> Option<f64> {
        let _ = model;
        None
    }

    /// A few trades with closed forms whose payoffs resemble this one, to serve as control variates.
    /// They need not be scaled to it.
    fn controls(&self) -> Vec<Trade> {
        Vec::new()
    }

    /// An approximate price by formula, for a product that has no exact one.
    fn approximation(&self, model: &Model) -> Option<f64> {
        let _ = model;
        None
    }
}

/// An amount that the holder receives, and when in its period.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Cash<N> {
    at_start: Option<N>,
    at_end: Option<N>,
}

impl<N: Real> Cash<N> {
    /// Paid at the end of the period, like a coupon.
    pub fn at_end(amount: N) -> Self {
        Self::from_parts(None, Some(amount))
    }

    /// Paid at the start of the period.
    pub fn at_start(amount: N) -> Self {
        Self::from_parts(Some(amount), None)
    }

    /// Also pays this amount at the end of the period.
    pub fn and_at_end(self, amount: N) -> Self {
        Self { at_end: Some(self.at_end.map_or(amount, |earlier| earlier + amount)), ..self }
    }

    pub(crate) fn from_parts(at_start: Option<N>, at_end: Option<N>) -> Self {
        Self { at_start, at_end }
    }

    /// The values at the period's start of what is paid then, and of what is paid at its end.
    #[inline(always)]
    pub(crate) fn values(self, now: &Observation<N>) -> [Option<N>; 2] {
        [self.at_start, self.at_end.map(|amount| amount * now.period_discount())]
    }
}
