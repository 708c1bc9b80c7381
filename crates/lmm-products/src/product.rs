//! What every contract implements.

use std::fmt::Debug;

use lmm_core::Model;

use crate::{Cash, Error, Observation, Real, Schedule, Trade};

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

    /// For a product on dates of its own: the same, expressed in this model's forwards.
    #[doc(hidden)]
    fn resolve(&self, model: &Model) -> Result<Option<Self>, Error>
    where
        Self: Sized,
    {
        let _ = model;
        Ok(None)
    }
}
