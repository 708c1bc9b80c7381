//! The model after a move of its market.

use lmm_calib::Fit;
use lmm_core::{Input, Model};
use lmm_market::Stress;

use crate::error::Blame;
use crate::quote_moves::on_periods_of;
use crate::{Error, Fault, Setup, Subject};

/// How a [stress](Setup::stressed) moves the model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct StressOptions {
    refits: bool,
}

impl StressOptions {
    /// Moves the volatility quotes, and fits the model again.
    pub fn with_refit(self) -> Self {
        Self { refits: true }
    }

    /// Whether the model is fitted again.
    pub fn refits(self) -> bool {
        self.refits
    }
}

impl Setup {
    /// The model after each [move of the market](lmm_market::Market::moved). The volatilities are scaled, unless the
    /// model is to be fitted again.
    pub fn stressed(
        &self,
        stresses: &[Stress],
        options: StressOptions,
    ) -> Result<Vec<Model>, Error> {
        let mut todays_fit = None;
        if options.refits {
            let (_, fit) = self.repeated_fit()?;
            todays_fit = Some(fit);
        }
        let mut models = Vec::new();
        for stress in stresses {
            let subject = || Subject::Stress(stress.name().to_owned());
            let model = if let Some(todays_fit) = &todays_fit {
                self.refitted(stress, todays_fit)
                    .map_err(|cause| subject().error(cause.to_string()))?
            } else {
                self.scaled(stress).blame(subject())?
            };
            models.push(model);
        }
        Ok(models)
    }

    fn scaled(&self, stress: &Stress) -> Result<Model, Fault> {
        let base = self.model();
        let market = self.market().moved(stress, base.tenor().periods())?;
        let discount_curve = market.discount_curve().map(|curve| curve.curve().clone());
        let mut model = base.on_curves(market.curve().curve().clone(), discount_curve)?;
        if stress.volatility_move() != 0.0 {
            for period in base.tenor().unfixed_at(0.0) {
                let size = stress.volatility_move() * base.caplet_volatility(period);
                model = model.moved(Input::Volatility(period), size)?;
            }
        }
        Ok(model)
    }

    fn refitted(&self, stress: &Stress, todays_fit: &Fit) -> Result<Model, Error> {
        let market = self
            .market()
            .moved(stress, self.model().tenor().periods())
            .blame(Subject::Whole)?;
        let calibrator = self.calibrator_on(&market)?.with_corrections_of(todays_fit);
        on_periods_of(self.model(), calibrator.fit()?.fit.model)
    }
}
