//! A product in a book.

use std::cell::RefCell;
use std::fmt::Debug;
use std::sync::Arc;

use lmm_core::Model;
use lmm_math::Lanes;

use crate::error::finite;
use crate::switches::Watched;
use crate::{Curves, Error, Observation, Product, Real, Schedule};

/// Any [`Product`], with a name and a notional. A clone is cheap.
#[derive(Clone, Debug)]
pub struct Trade {
    id: String,
    notional: f64,
    schedule: Schedule,
    product: Arc<dyn AnyProduct>,
    guide: Option<Box<Trade>>,
}

impl Trade {
    /// A trade with a notional of one.
    pub fn new(id: impl Into<String>, product: impl Product) -> Self {
        Self {
            id: id.into(),
            notional: 1.0,
            schedule: product.schedule(),
            product: Arc::new(product),
            guide: None,
        }
    }

    /// Sets the notional; a negative one is a short position.
    #[must_use]
    pub fn with_notional(self, notional: f64) -> Self {
        Self { notional, ..self }
    }

    /// Lets another trade make this one's exercise decisions in a simulation, in place of a trained
    /// rule, and serve as its control variate.
    ///
    /// The guide has the same exercise dates and pays no cash. The holder exercises where the guide's
    /// first regressor is positive. The guide's closed form must be its own price under that rule.
    #[must_use]
    pub fn with_guide(self, guide: Trade) -> Self {
        Self { guide: Some(Box::new(guide)), ..self }
    }

    /// The trade that makes this one's exercise decisions, if there is one.
    pub fn guide(&self) -> Option<&Trade> {
        self.guide.as_deref()
    }

    /// Trades with closed forms that can serve as control variates.
    pub fn controls(&self) -> Vec<Trade> {
        self.product.controls()
    }

    /// The name in results and errors.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The amount that multiplies the product's cash.
    pub fn notional(&self) -> f64 {
        self.notional
    }

    /// When the product pays, and what it looks at.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// Checks that the trade can be priced in this model.
    pub fn check(&self, model: &Model) -> Result<(), Error> {
        finite("notional", self.notional)?;
        self.schedule.check(model.forwards().len())?;
        match self.guide() {
            Some(guide)
                if guide.schedule.exercises() != self.schedule.exercises()
                    || guide.schedule.regressors() == 0 =>
            {
                Err(Error::InvalidSchedule(
                    "its guide needs the same exercise dates, and a regressor",
                ))
            }
            guide => guide.map_or(Ok(()), |guide| guide.check(model)),
        }
    }

    /// The price on the whole notional, where the model gives it exactly.
    pub fn closed_form(&self, model: &Model) -> Option<f64> {
        self.on_notional(self.product.closed_form(model))
    }

    /// An approximate price on the whole notional, by formula.
    pub fn approximation(&self, model: &Model) -> Option<f64> {
        self.on_notional(self.product.approximation(model))
    }

    fn on_notional(&self, price: Option<f64>) -> Option<f64> {
        price.map(|price| price * self.notional).filter(|price| price.is_finite())
    }

    /// The value at the period's start of the cash that this fixing decides, on a notional of one.
    #[doc(hidden)]
    #[inline]
    pub fn cash(&self, curves: &Curves, memory: &mut [Lanes]) -> Result<Lanes, Error> {
        self.flows(curves, memory).map(total)
    }

    /// As [`Trade::cash`], for what is paid at the period's start and at its end.
    #[doc(hidden)]
    #[inline]
    pub fn flows(
        &self,
        curves: &Curves,
        memory: &mut [Lanes],
    ) -> Result<[Option<Lanes>; 2], Error> {
        self.observing(curves, Lanes::ZERO, |now| self.product.flows(now, memory))
    }

    /// As [`Trade::cash`]. Also gives the difference of the two sides of each comparison that the
    /// payoff makes, so that it is smooth wherever none of them changes sign.
    #[doc(hidden)]
    pub fn cash_and_switches(
        &self,
        curves: &Curves,
        memory: &mut [Lanes],
    ) -> Result<(Lanes, Vec<Lanes>), Error> {
        let log = RefCell::new(Vec::new());
        let watch = |&value: &Lanes| Watched { value, log: Some(&log) };
        let mut watched: Vec<Watched> = memory.iter().map(watch).collect();
        let cash = self.observing(curves, watch(&Lanes::ZERO), |now| {
            self.product.watched_cash(now, &mut watched)
        })?;
        memory.iter_mut().zip(watched).for_each(|(slot, watched)| *slot = watched.value);
        Ok((cash, log.take()))
    }

    /// The value at the period's start of exercising now, on a notional of one.
    #[doc(hidden)]
    #[inline]
    pub fn exercise_value(
        &self,
        curves: &Curves,
        memory: &[Lanes],
        regressors: &mut [Lanes],
    ) -> Result<Lanes, Error> {
        self.observing(curves, Lanes::ZERO, |now| {
            self.product.exercise_value(now, memory, regressors)
        })
    }

    #[inline(always)]
    fn observing<N: Real, T>(
        &self,
        curves: &Curves,
        like: N,
        payoff: impl FnOnce(&Observation<N>) -> T,
    ) -> Result<T, Error> {
        let now = Observation::new(curves, self.schedule.curve_end(), like);
        let value = payoff(&now);
        if now.overreached() { Err(Error::UndeclaredForward) } else { Ok(value) }
    }
}

#[inline(always)]
fn total(parts: [Option<Lanes>; 2]) -> Lanes {
    parts.into_iter().flatten().fold(Lanes::ZERO, |sum, part| sum + part)
}

/// [`Product`] for each kind of number that an engine uses, so that a book can mix products.
trait AnyProduct: Debug + Send + Sync {
    fn flows(&self, now: &Observation<Lanes>, memory: &mut [Lanes]) -> [Option<Lanes>; 2];
    fn controls(&self) -> Vec<Trade>;
    fn exercise_value(
        &self,
        now: &Observation<Lanes>,
        memory: &[Lanes],
        regressors: &mut [Lanes],
    ) -> Lanes;
    fn watched_cash<'a>(&self, now: &Observation<Watched<'a>>, memory: &mut [Watched<'a>])
    -> Lanes;
    fn closed_form(&self, model: &Model) -> Option<f64>;
    fn approximation(&self, model: &Model) -> Option<f64>;
}

impl<P: Product> AnyProduct for P {
    fn flows(&self, now: &Observation<Lanes>, memory: &mut [Lanes]) -> [Option<Lanes>; 2] {
        Product::cash(self, now, memory).values(now)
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
        Product::exercise_value(self, now, memory, regressors)
    }

    fn watched_cash<'a>(
        &self,
        now: &Observation<Watched<'a>>,
        memory: &mut [Watched<'a>],
    ) -> Lanes {
        total(Product::cash(self, now, memory).values(now).map(|part| part.map(Real::lanes)))
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        Product::closed_form(self, model)
    }

    fn approximation(&self, model: &Model) -> Option<f64> {
        Product::approximation(self, model)
    }
}
