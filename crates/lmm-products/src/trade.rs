//! A product in a book.

use std::cell::RefCell;
use std::sync::Arc;

use lmm_core::Model;
use lmm_math::Lanes;

use crate::adjoint::Taped;
use crate::any_product::AnyProduct;
use crate::error::finite;
use crate::real::{Leaf, Sealed};
use crate::schedule::MAX_REGRESSORS;
use crate::switches::Watched;
use crate::{Curves, Error, Observation, Product, Real, Schedule, Takings, Tape};

/// Any [`Product`], with a name and a notional. A clone is cheap.
#[derive(Clone)]
pub struct Trade {
    id: String,
    notional: f64,
    schedule: Arc<Schedule>,
    /// As it was described, and as it was last resolved.
    terms: Arc<dyn AnyProduct>,
    product: Arc<dyn AnyProduct>,
    guide: Option<Box<Trade>>,
    /// The model that the trade is known to fit.
    model: Option<Model>,
}

impl Trade {
    /// A trade with a notional of one.
    pub fn new(id: impl Into<String>, product: impl Product) -> Self {
        let (schedule, product) = (Arc::new(Product::schedule(&product)), Arc::new(product));
        Self {
            id: id.into(),
            notional: 1.0,
            schedule,
            terms: product.clone(),
            product,
            guide: None,
            model: None,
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

    /// When the product pays, and what it looks at. On dates of its own, that is known only once it is
    /// [resolved](Trade::resolve).
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// Checks that the trade can be priced in this model, and expresses any dates of its own in the
    /// model's forwards. Every engine does this for itself.
    pub fn resolve(&self, model: &Model) -> Result<Self, Error> {
        finite("notional", self.notional)?;
        let mut trade = self.clone();
        if !self.model.as_ref().is_some_and(|known| known.is_clone_of(model)) {
            trade.product = self.terms.resolve(model)?.unwrap_or_else(|| self.terms.clone());
            (trade.schedule, trade.model) =
                (Arc::new(trade.product.schedule()), Some(model.clone()));
            trade.schedule.check(model.forwards().len())?;
        }
        if let Some(guide) = &mut trade.guide {
            **guide = guide.resolve(model)?;
            if !guide.schedule.exercises().eq(trade.schedule.exercises())
                || guide.schedule.regressors() == 0
            {
                return Err(Error::InvalidSchedule(
                    "its guide needs the same exercise dates, and a regressor",
                ));
            }
        }
        Ok(trade)
    }

    /// The price on the whole notional, where the model gives it exactly.
    pub fn closed_form(&self, model: &Model) -> Option<f64> {
        self.on_notional(self.resolve(model).ok()?.product.closed_form(model))
    }

    /// An approximate price on the whole notional, by formula.
    pub fn approximation(&self, model: &Model) -> Option<f64> {
        self.on_notional(self.resolve(model).ok()?.product.approximation(model))
    }

    fn on_notional(&self, price: Option<f64>) -> Option<f64> {
        price.map(|price| price * self.notional).filter(|price| price.is_finite())
    }

    /// Adds the cash that this moment decides, on a notional of one.
    #[doc(hidden)]
    #[inline]
    pub fn pay(
        &self,
        curves: &Curves,
        memory: &mut [Lanes],
        takings: Takings,
    ) -> Result<(), Error> {
        let start = curves.moment.period.saturating_sub(self.schedule.first_paying_period());
        self.observing(curves, Lanes::ZERO, |now| self.product.pay(now, memory, start, takings))
    }

    /// That cash's value at the period's start. Also gives the difference of the two sides of each comparison that the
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

    /// The value of exercising now, or else of this moment's cash, recorded on a tape that has just begun.
    #[doc(hidden)]
    pub fn record(
        &self,
        curves: &Curves,
        memory: &mut [Lanes],
        is_exercise: bool,
        tape: &Tape,
    ) -> Result<Lanes, Error> {
        // Most memories are small, and then nothing is allocated.
        const SMALL: usize = 8;
        let like = Taped::on(tape);
        let (mut small, mut large, mut regressors);
        let taped: &mut [Taped] = match memory.len() {
            0 => &mut [],
            1..=SMALL => {
                small = [like; SMALL];
                &mut small[..memory.len()]
            }
            _ => {
                large = vec![like; memory.len()];
                &mut large
            }
        };
        for (slot, (taped, &value)) in taped.iter_mut().zip(&*memory).enumerate() {
            *taped = like.read(Leaf::Memory(slot), value);
        }
        let regressors = if is_exercise {
            regressors = [like; MAX_REGRESSORS];
            Some(&mut regressors[..self.schedule.regressors()])
        } else {
            None
        };
        let value =
            self.observing(curves, like, |now| self.product.taped(now, taped, regressors))?;
        tape.finish([&value].into_iter().chain(&*taped).map(|output| output.link));
        memory.iter_mut().zip(taped).for_each(|(slot, taped)| *slot = taped.lanes());
        Ok(value.lanes())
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

impl std::fmt::Debug for Trade {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Trade")
            .field("id", &self.id)
            .field("notional", &self.notional)
            .field("product", &self.terms)
            .finish_non_exhaustive()
    }
}
