//! At-the-money quotes, as variances that a model should give.

use std::fmt;

use lmm_core::smile::LocalRate;
use lmm_core::{Marginal, Model, OptionKind, Underlying, Vanilla, VolQuote};
use lmm_products::{Cap, Swaption, Trade};

use crate::error::tenor;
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
    /// `expiry` and `tenor` are its nominal years, which name it in results. The swaption gives the true
    /// dates; its strike and side do not matter. In a smile, quotes with the same two numbers share the first one's dates.
    pub fn new(expiry: f64, tenor: f64, swaption: Swaption, volatility: VolQuote) -> Self {
        Self {
            expiry,
            tenor,
            swaption,
            volatility,
            strike: Strike::AtTheMoney,
        }
    }

    /// The quote is at this strike, for [`Calibration::with_smiles`](crate::Calibration::with_smiles).
    #[must_use]
    pub fn with_strike(self, strike: f64) -> Self {
        Self {
            strike: Strike::Absolute(strike),
            ..self
        }
    }

    /// The same for a strike so far above the swap rate.
    #[must_use]
    pub fn with_strike_offset(self, offset: f64) -> Self {
        Self {
            strike: Strike::Offset(offset),
            ..self
        }
    }

    /// `None` at the money.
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
            tenor(self.expiry),
            tenor(self.tenor)
        )?;
        match self.strike {
            Strike::AtTheMoney => Ok(()),
            Strike::Offset(offset) => write!(f, " at {:+}bp", (1e6 * offset).round() / 1e2),
            Strike::Absolute(strike) => write!(f, " at {}%", (1e8 * strike).round() / 1e6),
        }
    }
}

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

/// A quote's rate, to first order in the model's forwards.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub exposure: Exposure,
    /// The root of the variance that gives the quote's price.
    pub deviation: f64,
    /// The quote as a normal volatility, and the years for which that runs.
    pub normal: f64,
    pub years: f64,
    pub marginal: Marginal,
    annuity: f64,
}

impl Target {
    /// Aims at a normal volatility that is lower by this much.
    pub fn lower_by(&mut self, volatility: f64) {
        let share = 1.0 - volatility / self.normal;
        self.deviation *= share;
        self.normal *= share;
    }
}

impl Quote {
    pub fn target(&self, model: &Model) -> Result<Target, Error> {
        let fixed = model.tenor().unfixed_at(0.0).start;
        let (exposure, local, years, marginal, annuity, volatility) = match self {
            Self::Swaption(quote) => {
                let rate = quote
                    .swaption
                    .frozen_rate(model)
                    .map_err(Error::in_quote(self))?;
                (
                    Exposure::new(rate.first, fixed, rate.exposures, rate.until),
                    Some(rate.local),
                    rate.expiry,
                    rate.law,
                    rate.annuity,
                    quote.volatility,
                )
            }
            &Self::Caplet {
                period,
                fixing,
                volatility,
            } => {
                let forward = &model.forwards()[period];
                (
                    Exposure::new(period, fixed, vec![1.0], fixing),
                    LocalRate::of_forward(model, period),
                    forward.period().variance_time(),
                    Marginal::new(
                        model.dynamics(),
                        forward.rate(),
                        forward.shift(),
                        model.covariance(period, period, 0.0..fixing),
                    ),
                    forward.period().accrual() * forward.discount(),
                    volatility,
                )
            }
        };
        let option = Vanilla::new(
            OptionKind::Call,
            Underlying {
                forward: marginal.forward,
                expiry: years,
            },
        )?;
        let price = option
            .price(volatility)
            .map_err(|_| "its forward is too low for a Black volatility; it needs a quote shift")
            .map_err(Error::in_quote(self))?;
        if price <= 0.0 || exposure.weights.is_empty() {
            return Err(Error::in_quote(self)(
                "it needs a volatility and an expiry above zero",
            ));
        }
        let variance = marginal
            .implied_variance(price)
            .map_err(|_| "no volatility of this model gives so high a price; raise the `shift`")
            .map_err(Error::in_quote(self))?;
        // A stochastic variance lowers the price at the money, by a share that barely moves with the volatilities.
        let lowered = |local: LocalRate| {
            marginal.implied_variance(
                local
                    .projection(model, exposure.until)
                    .smile(0.0)
                    .option(OptionKind::Call, 0.0),
            )
        };
        let raise = local
            .filter(|_| model.variance().is_some())
            .map(lowered)
            .transpose()?
            .map_or(1.0, |lowered| marginal.variance / lowered);
        Ok(Target {
            exposure,
            deviation: (raise * variance).sqrt(),
            normal: option.implied_normal(price)?.value(),
            years,
            marginal,
            annuity,
        })
    }

    /// The quote beside the model's formula.
    pub fn outcome(&self, model: &Model) -> Result<QuoteFit, Error> {
        let target = self.target(model)?;
        let (forward, name) = (target.marginal.forward, self.to_string());
        let (trade, expiry, tenor) = match self {
            Self::Swaption(quote) => (
                Trade::new(name, quote.swaption.payer_at(forward)),
                quote.expiry,
                quote.tenor,
            ),
            &Self::Caplet { period, fixing, .. } => {
                let (cap, own) = (
                    Cap::new(period..period + 1, forward).map_err(Error::in_quote(self))?,
                    model.tenor().periods()[period],
                );
                (Trade::new(name, cap), fixing, own.end() - own.start())
            }
        };
        // At the money, Bachelier's price is in proportion to the volatility.
        let trade =
            trade.with_notional((std::f64::consts::TAU / target.years).sqrt() / target.annuity);
        Ok(QuoteFit {
            expiry,
            tenor,
            market: target.normal,
            model: trade.approximation(model).ok_or(Error::Breakdown)?,
            trade,
        })
    }
}
