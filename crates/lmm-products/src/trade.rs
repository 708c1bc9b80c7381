//! What can be asked of a trade.

use std::sync::Arc;

use lmm_core::path::PathDate;
use lmm_core::today::{MarketValue, Scalar, Today};
use lmm_core::{Model, NormalVol, Tenor, Vanilla};

use crate::error::finite;
use crate::events::{Program, Purpose};
use crate::{Contract, Error, NoteSummary, Schedule, Trade};

impl Trade {
    pub(crate) fn of(id: String, contract: Arc<dyn Contract>, schedule: Schedule) -> Self {
        Self {
            id,
            notional: 1.0,
            schedule: Arc::new(schedule),
            contract,
            guide: None,
            regresses_on_forwards: false,
            checked_in: None,
        }
    }

    /// Sets the notional; a negative one is a short position.
    #[must_use]
    pub fn with_notional(self, notional: f64) -> Self {
        Self { notional, ..self }
    }

    /// The trade under another id.
    #[must_use]
    pub fn with_id(self, id: impl Into<String>) -> Self {
        Self {
            id: id.into(),
            ..self
        }
    }

    /// Lets another trade make this one's exercise decisions in a simulation, in place of a trained
    /// rule, and serve as its control variate.
    ///
    /// The guide has the same exercise dates and pays no cash. The holder exercises where the guide's
    /// first regressor is positive. The guide's closed form must be its own price under that rule.
    #[must_use]
    pub fn with_guide(self, guide: Trade) -> Self {
        Self {
            guide: Some(Box::new(guide)),
            ..self
        }
    }

    /// The same trade, with a trained rule in place of any guide.
    #[must_use]
    pub fn without_guide(self) -> Self {
        Self {
            guide: None,
            ..self
        }
    }

    /// The same trade, with its forwards as the regressors of its choices; 60 of them at most.
    #[must_use]
    pub fn regressing_on_forwards(self) -> Self {
        Self {
            regresses_on_forwards: true,
            ..self
        }
    }

    /// The trade that makes this one's exercise decisions, if there is one.
    pub fn guide(&self) -> Option<&Trade> {
        self.guide.as_deref()
    }

    /// Trades with closed forms that can serve as control variates.
    pub fn controls(&self) -> Vec<Trade> {
        self.contract.control_variates()
    }

    /// The name in results and errors.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The amount that multiplies the product's cash.
    pub fn notional(&self) -> f64 {
        self.notional
    }

    /// What its payoff declares, such as whether it is callable.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// Checks that the trade can be priced in this model. Every engine does this for itself.
    pub fn resolve(&self, model: &Model) -> Result<Self, Error> {
        self.check(model)?;
        if let Some(guide) = &self.guide {
            let own = self.own_model(model)?;
            let (theirs, ours) = (
                guide.program(&own, Purpose::Values)?,
                self.program(&own, Purpose::Induction)?,
            );
            let dates = |program: &Program| {
                program
                    .choices()
                    .iter()
                    .map(|choice| choice.date)
                    .collect::<Vec<_>>()
            };
            if dates(&theirs) != dates(&ours)
                || (0..theirs.choices().len()).any(|choice| theirs.variable_count(choice) < 2)
            {
                return Err(Error::InvalidSchedule(
                    "its guide needs the same exercise dates, and a regressor",
                ));
            }
        }
        Ok(Self {
            checked_in: Some(model.clone()),
            ..self.clone()
        })
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        finite("notional", self.notional)?;
        if self
            .checked_in
            .as_ref()
            .is_some_and(|known| known.is_clone_of(model))
        {
            Ok(())
        } else {
            self.contract.check(model)
        }
    }

    /// The periods on which the engines lay this model for the trade; `None` if they keep the model's own. A trade with an exact
    /// formula keeps them, as that formula does, unless the model's shift changes from one period to the next.
    pub fn own_periods(&self, model: &Model) -> Result<Option<Tenor>, Error> {
        if !model.has_own_dates() && !model.factors_depend_on_reach() {
            return Ok(None);
        }
        let has_one_shift = model
            .forwards()
            .windows(2)
            .all(|pair| pair[0].shift() == pair[1].shift());
        if (has_one_shift || !model.has_own_dates())
            && self.contract.formula(&Today::new(model)).is_some()
        {
            return Ok(None);
        }
        self.contract
            .footprint(model)?
            .map_or(Ok(None), |footprint| footprint.tenor(model))
    }

    /// The model on those periods.
    pub fn own_model(&self, model: &Model) -> Result<Model, Error> {
        self.own_periods(model)?
            .map_or_else(|| Ok(model.clone()), |tenor| Ok(model.on_dates(tenor)?))
    }

    /// Its events on this model's dates, for a notional of one. Those that lie between the dates are interpolated.
    pub fn program(&self, model: &Model, purpose: Purpose) -> Result<Program, Error> {
        self.program_with_dates(model, purpose, &[])
    }

    /// The same, with an event on each of these dates before its last, so that its memory can be read there.
    pub fn program_with_dates(
        &self,
        model: &Model,
        purpose: Purpose,
        dates: &[PathDate],
    ) -> Result<Program, Error> {
        self.schedule.check(model.forwards().len())?;
        let own = Program::record_with_dates(model, purpose, dates, &|events| {
            self.contract.events(events)
        })?;
        if !self.regresses_on_forwards || purpose == Purpose::Induction {
            return Ok(own);
        }
        let end = own.timeline().forwards();
        Program::record_with_dates(model, purpose, dates, &|events| {
            self.contract
                .events(events)
                .map(|()| events.regress_on_forwards(end))
        })
    }

    /// See [`Contract::deliveries`].
    pub fn deliveries(&self, model: &Model) -> Result<Vec<(f64, Self)>, Error> {
        self.contract.deliveries(model)
    }

    /// The price on the whole notional, where the model gives it exactly.
    pub fn closed_form(&self, model: &Model) -> Option<f64> {
        self.formula(&Today::new(model)).map(Scalar::value)
    }

    /// The same, with its derivatives if `today` records them. A [`Product`](crate::Product)'s closed form comes as a constant.
    pub fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.schedule.check(today.model().forwards().len()).ok()?;
        Some(self.contract.formula(today)? * self.notional)
            .filter(|price| price.value().is_finite())
    }

    /// Whether its price may depend on the model's volatility. Only a formula that reads none shows that it does not.
    pub fn depends_on_volatility(&self, model: &Model) -> bool {
        let today = Today::recording(model);
        let has_recorded_formula = self.formula(&today).is_some();
        let is_volatility = |value: MarketValue| matches!(value, MarketValue::LogVolatility { .. });
        !has_recorded_formula || today.tape().market_values().any(is_volatility)
    }

    /// The same trade without its call, if it pays until it is called.
    pub fn uncalled(&self) -> Option<Self> {
        Some(Self {
            id: self.id.clone(),
            notional: self.notional,
            ..self.contract.uncalled()?
        })
    }

    /// For a note, what its quotes need besides its price.
    pub fn note_summary(&self, model: &Model) -> Option<NoteSummary> {
        self.contract.note_summary(model)
    }

    /// For a cap, a floor or a swaption: the one normal volatility that gives this price on the whole notional.
    pub fn implied_normal_volatility(&self, model: &Model, price: f64) -> Option<f64> {
        let options = self.contract.optionlets(model)?;
        let excess = |volatility: f64| {
            let value = |(option, annuity): &(Vanilla, f64)| {
                Some(annuity * option.bachelier(NormalVol::new(volatility).ok()?).ok()?)
            };
            options
                .iter()
                .map(value)
                .sum::<Option<f64>>()
                .unwrap_or(f64::NAN)
                - price / self.notional
        };
        lmm_math::root_between([1e-7, 1.0], 1e-13, excess)
    }

    /// An approximate price on the whole notional, by formula.
    pub fn approximation(&self, model: &Model) -> Option<f64> {
        self.schedule.check(model.forwards().len()).ok()?;
        Some(self.contract.approximate_price(model)? * self.notional)
            .filter(|price| price.is_finite())
    }
}
