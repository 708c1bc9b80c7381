//! Products behind one pointer.

use std::fmt::Debug;
use std::sync::Arc;

use lmm_core::Model;
use lmm_math::Lanes;
use lmm_math::simd::dispatch;

use crate::adjoint::Taped;
use crate::switches::Watched;
use crate::{Error, Observation, Product, Real, Schedule, Takings, Trade};

/// [`Product`] for each kind of number that an engine uses, so that a book can mix products.
pub(crate) trait AnyProduct: Debug + Send + Sync {
    fn schedule(&self) -> Schedule;
    fn resolve(&self, model: &Model) -> Result<Option<Arc<dyn AnyProduct>>, Error>;
    /// `start` is the place of the period's start among the flows.
    fn pay(&self, now: &Observation<Lanes>, memory: &mut [Lanes], start: usize, takings: Takings);
    fn controls(&self) -> Vec<Trade>;
    fn exercise_value(
        &self,
        now: &Observation<Lanes>,
        memory: &[Lanes],
        regressors: &mut [Lanes],
    ) -> Lanes;
    fn watched_cash<'a>(&self, now: &Observation<Watched<'a>>, memory: &mut [Watched<'a>])
    -> Lanes;
    /// Its exercise value if there is room for regressors, and else its cash.
    fn taped<'a>(
        &self,
        now: &Observation<Taped<'a>>,
        memory: &mut [Taped<'a>],
        regressors: Option<&mut [Taped<'a>]>,
    ) -> Taped<'a>;
    fn closed_form(&self, model: &Model) -> Option<f64>;
    fn approximation(&self, model: &Model) -> Option<f64>;
}

impl<P: Product> AnyProduct for P {
    fn schedule(&self) -> Schedule {
        Product::schedule(self)
    }

    fn resolve(&self, model: &Model) -> Result<Option<Arc<dyn AnyProduct>>, Error> {
        Ok(Product::resolve(self, model)?.map(|product| Arc::new(product) as Arc<dyn AnyProduct>))
    }

    fn pay(&self, now: &Observation<Lanes>, memory: &mut [Lanes], start: usize, takings: Takings) {
        // Whatever part of the payoff is inlined here gets the wider instructions too.
        dispatch!(_ => takings.add(Product::cash(self, now, memory), now, start));
    }

    fn controls(&self) -> Vec<Trade> {
        Product::controls(self)
    }

    fn exercise_value(
        &self,
        now: &Observation<Lanes>,
        memory: &[Lanes],
        regressors: &mut [Lanes],
    ) -> Lanes {
        dispatch!(_ => Product::exercise_value(self, now, memory, regressors))
    }

    fn watched_cash<'a>(
        &self,
        now: &Observation<Watched<'a>>,
        memory: &mut [Watched<'a>],
    ) -> Lanes {
        Product::cash(self, now, memory).value(now).lanes()
    }

    fn taped<'a>(
        &self,
        now: &Observation<Taped<'a>>,
        memory: &mut [Taped<'a>],
        regressors: Option<&mut [Taped<'a>]>,
    ) -> Taped<'a> {
        match regressors {
            Some(regressors) => Product::exercise_value(self, now, memory, regressors),
            None => Product::cash(self, now, memory).value(now),
        }
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        Product::closed_form(self, model)
    }

    fn approximation(&self, model: &Model) -> Option<f64> {
        Product::approximation(self, model)
    }
}
