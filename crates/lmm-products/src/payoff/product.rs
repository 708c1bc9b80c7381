//! A payoff that is written period by period.

use std::fmt::Debug;
use std::sync::Arc;

use lmm_core::Model;
use lmm_core::today::{Scalar, Today};

use super::{Cash, Observation};
use crate::{Contract, Real, Schedule, Trade};

/// A payoff on the model's own periods, for a notional of one and from its holder's side.
///
/// Every [`Contract`] is one too. That trait suits trades on dates of their own, and choices that belong to the issuer.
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

    /// Tells a [`Contract`] from other payoffs. No other crate can override it.
    #[doc(hidden)]
    fn as_contract(&self, _: Private) -> Option<Arc<dyn Contract>> {
        None
    }
}

/// An argument that other crates cannot name, which keeps them from overriding a method.
#[derive(Debug)]
pub struct Private;

impl<C: Contract + Clone> Product for C {
    fn schedule(&self) -> Schedule {
        let contract = self.clone();
        Schedule::of_contract(
            self.is_callable(),
            Arc::new(move |events| contract.events(events)),
        )
    }

    fn cash<N: Real>(&self, now: &Observation<'_, N>, _: &mut [N]) -> Cash<N> {
        now.source.cash_of(&|events| self.events(events))
    }

    fn exercise_value<N: Real>(
        &self,
        now: &Observation<'_, N>,
        _: &[N],
        regressors: &mut [N],
    ) -> N {
        now.source
            .exercise_value_of(&|events| self.events(events), regressors)
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        self.formula(&Today::new(model)).map(Scalar::value)
    }

    fn controls(&self) -> Vec<Trade> {
        self.control_variates()
    }

    fn approximation(&self, model: &Model) -> Option<f64> {
        self.approximate_price(model)
    }

    fn as_contract(&self, _: Private) -> Option<Arc<dyn Contract>> {
        Some(Arc::new(self.clone()))
    }
}
