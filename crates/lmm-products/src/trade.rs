//! What can be asked of a trade.

use std::sync::Arc;

use lmm_core::path::PathDate;
use lmm_core::today::{MarketValue, Scalar, Today};
use lmm_core::{Model, NormalVol, Tenor, Vanilla};

use crate::error::finite;
use crate::events::{Program, Purpose};
use crate::{Contract, Error, NoteSummary, Schedule, Trade};

/// The lowest and the highest normal volatility between which an implied volatility is sought.
const IMPLIED_VOLATILITY_BOUNDS: [f64; 2] = [1e-7, 1.0];
/// How closely an implied normal volatility is found.
const IMPLIED_VOLATILITY_TOLERANCE: f64 = 1e-13;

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

    /// Removes any guide, so that a trained rule makes the exercise decisions.
    #[must_use]
    pub fn without_guide(self) -> Self {
        Self {
            guide: None,
            ..self
        }
    }

    /// Makes the trade's forwards the regressors of its choices, up to 60 of them.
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
            self.check_guide(guide, model)?;
        }
        Ok(Self {
            checked_in: Some(model.clone()),
            ..self.clone()
        })
    }

    fn check_guide(&self, guide: &Trade, model: &Model) -> Result<(), Error> {
        let trade_model = self.own_model(model)?;
        let guide_program = guide.program(&trade_model, Purpose::Values)?;
        let trade_program = self.program(&trade_model, Purpose::Induction)?;
        let guide_dates = guide_program.choices().iter().map(|choice| choice.date);
        let trade_dates = trade_program.choices().iter().map(|choice| choice.date);
        // A choice's first variable is its exercise value, and its regressors follow.
        let lacks_regressor = (0..guide_program.choices().len())
            .any(|choice| guide_program.variable_count(choice) < 2);
        if guide_dates.ne(trade_dates) || lacks_regressor {
            return Err(Error::InvalidSchedule(
                "its guide needs the same exercise dates, and a regressor",
            ));
        }
        Ok(())
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        finite("notional", self.notional)?;
        if let Some(checked) = &self.checked_in
            && checked.is_clone_of(model)
        {
            return Ok(());
        }
        self.contract.check(model)
    }

    /// The periods on which the engines lay this model for the trade; `None` if they keep the model's own. A trade with
    /// an exact formula keeps them, as that formula does, unless the model's shift changes from one period to the next.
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
        self.simulated_periods(model)
    }

    /// The periods on which a simulation would lay this model for the trade, even if the trade has a formula. It is `None` if the
    /// model serves as it is.
    pub fn simulated_periods(&self, model: &Model) -> Result<Option<Tenor>, Error> {
        match self.contract.footprint(model)? {
            Some(footprint) => footprint.tenor(model),
            None => Ok(None),
        }
    }

    /// The time up to which the trade needs the model's periods.
    pub fn reach(&self, model: &Model) -> Result<f64, Error> {
        if let Some(footprint) = self.contract.footprint(model)? {
            return Ok(footprint.reach);
        }
        let program = self.program(model, Purpose::Induction)?;
        let last_read = crate::position::date_time(model.tenor(), program.timeline().forwards());
        Ok(program
            .payments()
            .iter()
            .map(|payment| payment.time)
            .fold(last_read, f64::max))
    }

    /// The model laid on the trade's [own periods](Trade::own_periods).
    pub fn own_model(&self, model: &Model) -> Result<Model, Error> {
        match self.own_periods(model)? {
            Some(tenor) => Ok(model.on_dates(tenor)?),
            None => Ok(model.clone()),
        }
    }

    /// Its events on this model's dates, for a notional of one. Those that lie between the dates are interpolated.
    pub fn program(&self, model: &Model, purpose: Purpose) -> Result<Program, Error> {
        self.program_with_dates(model, purpose, &[])
    }

    /// The trade's events on this model's dates, for a notional of one. There is also an event on each of these dates
    /// before the trade's last, so that its memory can be read there.
    pub fn program_with_dates(
        &self,
        model: &Model,
        purpose: Purpose,
        dates: &[PathDate],
    ) -> Result<Program, Error> {
        self.schedule.check(model.forwards().len())?;
        let program = Program::record_with_dates(model, purpose, dates, &|events| {
            self.contract.events(events)
        })?;
        if !self.regresses_on_forwards || purpose == Purpose::Induction {
            return Ok(program);
        }
        // Only a recorded program shows which forwards the trade depends on, so it is recorded a second time.
        let end = program.timeline().forwards();
        Program::record_with_dates(model, purpose, dates, &|events| {
            self.contract.events(events)?;
            events.regress_on_forwards(end);
            Ok(())
        })
    }

    /// For an option that is settled physically: each time of notice, and the trade that exercise then delivers. See
    /// [`Contract::deliveries`].
    pub fn deliveries(&self, model: &Model) -> Result<Vec<(f64, Self)>, Error> {
        self.contract.deliveries(model)
    }

    /// The price on the whole notional, where the model gives it exactly.
    pub fn closed_form(&self, model: &Model) -> Option<f64> {
        self.formula(&Today::new(model)).map(Scalar::value)
    }

    /// The exact price on the whole notional, with its derivatives if `today` records them. A
    /// [`Product`](crate::Product)'s closed form comes as a constant.
    pub fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.schedule.check(today.model().forwards().len()).ok()?;
        let price = self.contract.formula(today)? * self.notional;
        price.value().is_finite().then_some(price)
    }

    /// Whether its price may depend on the model's volatility. Only a formula that reads none shows that it does not.
    pub fn depends_on_volatility(&self, model: &Model) -> bool {
        let today = Today::recording(model);
        let has_recorded_formula = self.formula(&today).is_some();
        let is_volatility = |value: MarketValue| matches!(value, MarketValue::LogVolatility { .. });
        !has_recorded_formula || today.tape().market_values().any(is_volatility)
    }

    /// The trade without its call, if it pays until it is called.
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
        let optionlets = self.contract.optionlets(model)?;
        let excess = |volatility: f64| {
            let value = bachelier_value(&optionlets, volatility).unwrap_or(f64::NAN);
            value - price / self.notional
        };
        lmm_math::root_between(
            IMPLIED_VOLATILITY_BOUNDS,
            IMPLIED_VOLATILITY_TOLERANCE,
            excess,
        )
    }

    /// An approximate price on the whole notional, by formula.
    pub fn approximation(&self, model: &Model) -> Option<f64> {
        self.schedule.check(model.forwards().len()).ok()?;
        let price = self.contract.approximate_price(model)? * self.notional;
        price.is_finite().then_some(price)
    }
}

/// The value of some options, each with its annuity, at one normal volatility.
fn bachelier_value(optionlets: &[(Vanilla, f64)], volatility: f64) -> Option<f64> {
    optionlets
        .iter()
        .map(|(option, annuity)| {
            let volatility = NormalVol::new(volatility).ok()?;
            Some(annuity * option.bachelier(volatility).ok()?)
        })
        .sum()
}
