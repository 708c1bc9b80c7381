//! The European swaption.

use lmm_core::Model;

use crate::{Cash, Observation, Product, Real, Schedule, Swap};

/// The right to enter a swap at its first fixing.
#[derive(Clone, Debug, PartialEq)]
pub struct Swaption(Swap);

impl Swaption {
    /// The option on this swap.
    pub fn new(swap: Swap) -> Self {
        Self(swap)
    }
}

impl Product for Swaption {
    fn schedule(&self) -> Schedule {
        let periods = &self.0.periods;
        Schedule::paying(periods.start..periods.start + 1).with_curve_to(periods.end)
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_start(self.0.value_from(now.period(), now).max(0.0))
    }

    /// On one period it is a caplet, and one that expires today has only its intrinsic value.
    fn closed_form(&self, model: &Model) -> Option<f64> {
        let exact =
            self.0.periods.len() == 1 || self.0.periods.start < model.tenor().unfixed_at(0.0).start;
        self.approximation(model).filter(|_| exact)
    }

    fn approximation(&self, model: &Model) -> Option<f64> {
        let (strike, notional) = self.0.plain_terms().filter(|terms| terms.1 >= 0.0)?;
        Some(
            notional
                * model
                    .swap(self.0.periods.clone())
                    .ok()?
                    .approximate_swaption(strike, self.0.kind)
                    .ok()?,
        )
    }
}
