//! The description of a model, without a market.

use lmm_calib::CorrelationEstimate;
use lmm_core::{
    Correlation, Dynamics, Model, ModelBuilder, PerForward, Reduction, StochasticVariance, Tenor,
    VolQuote, Volatility,
};
use lmm_market::{Market, QuoteKind, QuoteTable};
use lmm_warnings::{Code, Warning};

use crate::error::Blame;
use crate::periods::Periods;
use crate::{Error, PeriodTerms, Subject};

/// The most factors that the grid can take.
const MOST_SEPARABLE_FACTORS: usize = 3;

/// The rate above which a forward's absolute volatility grows no further.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Ceiling {
    /// There is no ceiling, unless a fit finds that the rates would otherwise explode.
    #[default]
    IfNeeded,
    /// There is no ceiling.
    Never,
    /// The ceiling is this rate.
    At(f64),
}

/// The description of a model. The default has no volatility, and follows the market's convention.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ModelTerms {
    /// The model's periods.
    pub periods: PeriodTerms,
    /// The model's volatility, which a fit replaces. Without one, only trades that need no volatility can be priced.
    pub volatility: Option<Volatility>,
    /// Whether each forward's volatility is scaled to match the market's caplet quotes, where it has any.
    pub is_scaled_to_caplets: bool,
    /// The model's correlation. By default it is the correlation of `history`, or else perfect.
    pub correlation: Option<Correlation>,
    /// The correlation of the market's past curves.
    pub history: Option<CorrelationEstimate>,
    /// The number of independent Brownian motions. By default the correlation has its full rank.
    pub factors: Option<usize>,
    /// How the correlation is brought down to that number of factors.
    pub reduction: Option<Reduction>,
    /// The displacement of each forward.
    pub shift: Option<PerForward>,
    /// How the volatility depends on the rate.
    pub dynamics: Dynamics,
    /// The stochastic variance.
    pub variance: Option<StochasticVariance>,
    /// The rate above which a forward's absolute volatility grows no further.
    pub ceiling: Ceiling,
    /// Takes the nearest separable model with this many factors, from one to three, as the grid needs.
    pub separable: Option<usize>,
}

impl ModelTerms {
    /// The history that gives the correlation, unless the model states its own or has only one factor.
    pub(crate) fn used_history(&self) -> Option<&CorrelationEstimate> {
        let has_loadings = self
            .volatility
            .as_ref()
            .is_some_and(Volatility::sets_correlation);
        if self.correlation.is_some() || has_loadings || self.factors == Some(1) {
            return None;
        }
        self.history.as_ref()
    }

    /// A warning if the terms have a history that does not give the correlation.
    pub(crate) fn unused_history(&self) -> Option<Warning> {
        let message = if self.factors == Some(1) {
            "`history` is not used, since one factor moves all forwards together; \
             take more `factors` to use it"
        } else {
            "`history` is not used, since `[model]` has a correlation of its own; \
             leave that out to use it"
        };
        (self.history.is_some() && self.used_history().is_none())
            .then(|| Warning::new(Code::InputUnused, message))
    }

    /// A builder with everything but the volatility.
    pub(crate) fn template(&self, periods: &Periods, market: &Market) -> ModelBuilder {
        let mut builder = curves_on(periods, market).dynamics(self.dynamics);
        let from_history = self.used_history().map(|history| history.form.into());
        if let Some(correlation) = self.correlation.clone().or(from_history) {
            builder = builder.correlation(correlation);
        }
        if let Some(factors) = self.factors {
            builder = builder.factors(factors);
        }
        if let Some(reduction) = self.reduction {
            builder = builder.reduction(reduction);
        }
        if let Some(shift) = &self.shift {
            builder = builder.shift(shift.clone());
        }
        if let Some(variance) = self.variance {
            builder = builder.variance(variance);
        }
        if let Ceiling::At(ceiling) = self.ceiling {
            builder = builder.ceiling(ceiling);
        }
        builder
    }

    /// The model with this volatility.
    pub(crate) fn model(
        &self,
        volatility: &Volatility,
        periods: &Periods,
        market: &Market,
        warnings: &mut Vec<Warning>,
    ) -> Result<Model, Error> {
        let mut builder = self
            .template(periods, market)
            .volatility(volatility.clone());
        if let Some(caplets) = self.caplets_to_match(market) {
            builder = builder.scaled_to_caplets(caplet_quotes(caplets, &periods.tenor, warnings)?);
        }
        let model = builder.build().blame(Subject::Model)?;
        match self.separable {
            None => Ok(model),
            Some(factors @ 1..=MOST_SEPARABLE_FACTORS) => {
                let (separable, _misfit) =
                    model.nearest_separable(factors).blame(Subject::Model)?;
                Ok(separable)
            }
            Some(factors) => Err(Subject::Model.error_in(
                "separable",
                format!("expected 1, 2 or 3 factors, found {factors}"),
            )),
        }
    }

    /// The market's caplet quotes, if it has any and the model is to be scaled to them.
    pub(crate) fn caplets_to_match<'a>(&self, market: &'a Market) -> Option<&'a QuoteTable> {
        if !self.is_scaled_to_caplets {
            return None;
        }
        market.volatility_quotes().table(QuoteKind::Caplet)
    }
}

/// Today's curves on the model's periods, with this normal volatility. Normal dynamics take any forwards.
pub(crate) fn normal_model(
    periods: &Periods,
    market: &Market,
    volatility: f64,
) -> Result<Model, Error> {
    let builder = curves_on(periods, market)
        .dynamics(Dynamics::Normal)
        .volatility(Volatility::flat(volatility));
    builder.build().blame(Subject::Model)
}

fn curves_on(periods: &Periods, market: &Market) -> ModelBuilder {
    let mut builder = Model::builder(
        periods.tenor.clone(),
        market.curve().curve().clone(),
        Volatility::flat(0.0),
    );
    if periods.has_own_dates {
        builder = builder.own_dates();
    }
    if periods.is_open {
        builder = builder.open_horizon();
    }
    if let Some(for_factors) = &periods.for_factors {
        builder = builder.factors_on(for_factors.clone());
    }
    if let Some(discount_curve) = market.discount_curve() {
        builder = builder.discount_curve(discount_curve.curve().clone());
    }
    builder
}

/// A quote for each unfixed forward.
fn caplet_quotes(
    caplets: &QuoteTable,
    tenor: &Tenor,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<VolQuote>, Error> {
    let fixings: Vec<f64> = tenor.periods()[tenor.unfixed_at(0.0)]
        .iter()
        .map(|period| period.fixing())
        .collect();
    if !fixings.iter().all(|&fixing| caplets.covers(fixing)) {
        let quotes = caplets.quotes();
        let first = quotes[0].expiry;
        let last = quotes[quotes.len() - 1].expiry;
        let message = format!(
            "`caplets` covers expiries from {first} to {last}; \
             other forwards take the nearest quote"
        );
        warnings.push(Warning::new(Code::CapletsExtended, message));
    }
    fixings
        .iter()
        .map(|&fixing| caplets.interpolated(fixing, 0.0).blame(Subject::Whole))
        .collect()
}
