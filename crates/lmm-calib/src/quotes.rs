//! At-the-money quotes, as variances that a model should give.
//!
//! A quote's volatility gives a price, and that price implies a total variance under the model's own dynamics. The fit
//! aims at the square root of that variance.

use std::fmt;

use lmm_core::smile::LocalRate;
use lmm_core::{Marginal, Model, OptionKind, Underlying, Vanilla, VolQuote};
use lmm_products::{Cap, Swaption, Trade};

use crate::error::{in_percent, tenor_label};
use crate::variances::Exposure;
use crate::{Error, QuoteFit};

/// The volatility of a European swaption, by default at the money.
#[derive(Clone, Debug)]
pub struct SwaptionQuote {
    pub(crate) expiry: f64,
    pub(crate) tenor: f64,
    pub(crate) swaption: Swaption,
    pub(crate) volatility: VolQuote,
    strike: Strike,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Strike {
    AtTheMoney,
    Offset(f64),
    Absolute(f64),
}

impl SwaptionQuote {
    /// A quote at the money. `expiry` and `tenor` are nominal years, which name the quote in results. The swaption
    /// gives the true dates; its strike and side do not matter. In a smile, all quotes with one expiry and tenor take
    /// the dates of the first.
    pub fn new(expiry: f64, tenor: f64, swaption: Swaption, volatility: VolQuote) -> Self {
        Self {
            expiry,
            tenor,
            swaption,
            volatility,
            strike: Strike::AtTheMoney,
        }
    }

    /// Puts the quote at this strike, for [`Calibration::with_smiles`](crate::Calibration::with_smiles).
    #[must_use]
    pub fn with_strike(self, strike: f64) -> Self {
        Self {
            strike: Strike::Absolute(strike),
            ..self
        }
    }

    /// Puts the quote at the forward swap rate plus `offset`, for
    /// [`Calibration::with_smiles`](crate::Calibration::with_smiles).
    #[must_use]
    pub fn with_strike_offset(self, offset: f64) -> Self {
        Self {
            strike: Strike::Offset(offset),
            ..self
        }
    }

    /// The strike for a given forward swap rate, or `None` for a quote at the money.
    pub(crate) fn strike(&self, forward: f64) -> Option<f64> {
        match self.strike {
            Strike::AtTheMoney => None,
            Strike::Offset(offset) => Some(forward + offset),
            Strike::Absolute(strike) => Some(strike),
        }
    }
}

impl fmt::Display for SwaptionQuote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the swaption {} into {}",
            tenor_label(self.expiry),
            tenor_label(self.tenor)
        )?;
        match self.strike {
            Strike::AtTheMoney => Ok(()),
            Strike::Offset(offset) => write!(f, " at {:+}bp", (1e6 * offset).round() / 1e2),
            Strike::Absolute(strike) => write!(f, " at {}%", in_percent(strike)),
        }
    }
}

/// A quote with the factor by which its error is multiplied in the sum of squares.
#[derive(Clone, Debug)]
pub(crate) struct Weighted<Q> {
    pub quote: Q,
    pub weight: f64,
}

/// A quote at the money.
#[derive(Clone, Debug)]
pub(crate) enum Quote {
    Swaption(Box<SwaptionQuote>),
    Caplet {
        period: usize,
        fixing: f64,
        volatility: VolQuote,
    },
}

impl fmt::Display for Quote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Swaption(quote) => quote.fmt(f),
            Self::Caplet { fixing, .. } => write!(f, "the caplet that fixes at {fixing:.3}"),
        }
    }
}

/// The variance that a quote asks of its rate, and how that rate depends on the model's forwards.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub exposure: Exposure,
    /// The square root of the variance that gives the quote's price.
    pub deviation: f64,
    /// The quote as a normal volatility.
    pub normal_volatility: f64,
    /// The years for which the quoted volatility runs.
    pub years: f64,
    pub marginal: Marginal,
    annuity: f64,
}

impl Target {
    /// Lowers the normal volatility that the fit aims at by `correction`.
    pub fn lower_by(&mut self, correction: f64) {
        let ratio = 1.0 - correction / self.normal_volatility;
        self.deviation *= ratio;
        self.normal_volatility *= ratio;
    }
}

/// The swap rate or forward on which a quote is written, as one model sees it.
struct QuotedRate {
    exposure: Exposure,
    local: Option<LocalRate>,
    /// The years for which the quoted volatility runs.
    years: f64,
    marginal: Marginal,
    annuity: f64,
}

impl QuotedRate {
    /// The factor by which the rate's variance must be raised to make up for a stochastic variance.
    ///
    /// A stochastic variance lowers the price at the money, by a share that barely moves with the volatilities.
    fn variance_adjustment(&self, model: &Model) -> Result<f64, Error> {
        match &self.local {
            Some(local) if model.variance().is_some() => {
                let smile = local.projection(model, self.exposure.until).smile(0.0);
                let price = smile.option(OptionKind::Call, 0.0);
                let implied_variance = self.marginal.implied_variance(price)?;
                Ok(self.marginal.variance / implied_variance)
            }
            _ => Ok(1.0),
        }
    }
}

impl Quote {
    pub fn from_swaption(quote: &SwaptionQuote) -> Self {
        Self::Swaption(Box::new(quote.clone()))
    }

    fn volatility(&self) -> VolQuote {
        match self {
            Self::Swaption(quote) => quote.volatility,
            Self::Caplet { volatility, .. } => *volatility,
        }
    }

    fn rate(&self, model: &Model) -> Result<QuotedRate, Error> {
        let fixed_count = model.tenor().unfixed_at(0.0).start;
        match self {
            Self::Swaption(quote) => {
                let rate = quote
                    .swaption
                    .frozen_rate(model)
                    .map_err(Error::in_quote(self))?;
                Ok(QuotedRate {
                    exposure: Exposure::new(rate.first, fixed_count, rate.exposures, rate.until),
                    local: Some(rate.local),
                    years: rate.expiry,
                    marginal: rate.law,
                    annuity: rate.annuity,
                })
            }
            &Self::Caplet { period, fixing, .. } => {
                let forward = &model.forwards()[period];
                let variance = model.covariance(period, period, 0.0..fixing);
                Ok(QuotedRate {
                    exposure: Exposure::new(period, fixed_count, vec![1.0], fixing),
                    local: LocalRate::of_forward(model, period),
                    years: forward.period().variance_time(),
                    marginal: Marginal::new(
                        model.dynamics(),
                        forward.rate(),
                        forward.shift(),
                        variance,
                    ),
                    annuity: forward.period().accrual() * forward.discount(),
                })
            }
        }
    }

    /// The variance that this model must give the quote's rate to match the quote's price.
    pub fn target(&self, model: &Model) -> Result<Target, Error> {
        let rate = self.rate(model)?;
        let underlying = Underlying {
            forward: rate.marginal.forward,
            expiry: rate.years,
        };
        let option = Vanilla::new(OptionKind::Call, underlying)?;
        let price = option
            .price(self.volatility())
            .map_err(|_| "its forward is too low for a Black volatility; it needs a quote shift")
            .map_err(Error::in_quote(self))?;
        if price <= 0.0 || rate.exposure.weights.is_empty() {
            return Err(Error::in_quote(self)(
                "it needs a volatility and an expiry above zero",
            ));
        }
        let variance = rate
            .marginal
            .implied_variance(price)
            .map_err(|_| "no volatility of this model gives so high a price; raise the `shift`")
            .map_err(Error::in_quote(self))?;
        let adjustment = rate.variance_adjustment(model)?;
        Ok(Target {
            exposure: rate.exposure,
            deviation: (adjustment * variance).sqrt(),
            normal_volatility: option.implied_normal(price)?.value(),
            years: rate.years,
            marginal: rate.marginal,
            annuity: rate.annuity,
        })
    }

    /// The quote beside the volatility that the model's formula gives.
    pub fn outcome(&self, model: &Model) -> Result<QuoteFit, Error> {
        let target = self.target(model)?;
        let forward = target.marginal.forward;
        let name = self.to_string();
        let (trade, expiry, tenor) = match self {
            Self::Swaption(quote) => {
                let payer = quote.swaption.payer_at(forward);
                (Trade::new(name, payer), quote.expiry, quote.tenor)
            }
            &Self::Caplet { period, fixing, .. } => {
                let caplet =
                    Cap::new(period..period + 1, forward).map_err(Error::in_quote(self))?;
                let dates = model.tenor().periods()[period];
                (
                    Trade::new(name, caplet),
                    fixing,
                    dates.end() - dates.start(),
                )
            }
        };
        // At the money, Bachelier's price is annuity × volatility × √(years / 2π). On this notional it equals the
        // volatility.
        let notional = (std::f64::consts::TAU / target.years).sqrt() / target.annuity;
        let trade = trade.with_notional(notional);
        Ok(QuoteFit {
            expiry,
            tenor,
            market: target.normal_volatility,
            model: trade.approximation(model).ok_or(Error::Breakdown)?,
            trade,
        })
    }
}
