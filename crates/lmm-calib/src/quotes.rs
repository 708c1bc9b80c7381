//! At-the-money quotes, as variances that a model should give.

use std::fmt;

use lmm_core::{Marginal, Model, OptionKind, Underlying, Vanilla, VolQuote};
use lmm_products::{Cap, Swaption, Trade};

use crate::error::tenor;
use crate::{Error, QuoteFit};

/// The at-the-money volatility of a European swaption.
#[derive(Clone, Debug)]
pub struct SwaptionQuote {
    expiry: f64,
    tenor: f64,
    swaption: Swaption,
    pub(crate) volatility: VolQuote,
}

impl SwaptionQuote {
    /// `expiry` and `tenor` are its nominal years, which name it in results. The swaption gives the true
    /// dates; its strike and side do not matter.
    pub fn new(expiry: f64, tenor: f64, swaption: Swaption, volatility: VolQuote) -> Self {
        Self { expiry, tenor, swaption, volatility }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Quote {
    Swaption(Box<SwaptionQuote>),
    Caplet { period: usize, fixing: f64, volatility: VolQuote },
}

impl fmt::Display for Quote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Swaption(quote) => {
                write!(f, "the swaption {} into {}", tenor(quote.expiry), tenor(quote.tenor))
            }
            Self::Caplet { fixing, .. } => write!(f, "the caplet that fixes at {fixing:.3}"),
        }
    }
}

/// A quote's rate, to first order in the model's forwards.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    /// The first forward that it depends on, among the unfixed ones.
    pub first: usize,
    pub exposures: Vec<f64>,
    /// The time up to which the forwards move it.
    pub until: f64,
    /// The root of the variance that gives the quote's price.
    pub deviation: f64,
    /// The quote as a normal volatility, and the years for which that runs.
    pub normal: f64,
    pub years: f64,
    marginal: Marginal,
    annuity: f64,
}

impl Quote {
    pub fn target(&self, model: &Model) -> Result<Target, Error> {
        let fixed = model.tenor().unfixed_at(0.0).start;
        let (first, exposures, until, years, marginal, annuity, volatility) = match self {
            Self::Swaption(quote) => {
                let rate = quote.swaption.frozen_rate(model).map_err(Error::in_quote(self))?;
                // Under compounding, the period that ends at the expiry is no part of the swap.
                let skipped = rate
                    .exposures
                    .iter()
                    .take_while(|exposure| exposure.abs() < 1e-12)
                    .count()
                    .max(fixed.saturating_sub(rate.first));
                (
                    rate.first + skipped,
                    rate.exposures[skipped.min(rate.exposures.len())..].to_vec(),
                    rate.until,
                    rate.expiry,
                    rate.law,
                    rate.annuity,
                    quote.volatility,
                )
            }
            &Self::Caplet { period, fixing, volatility } => {
                let forward = &model.forwards()[period];
                (
                    period,
                    vec![1.0],
                    fixing,
                    forward.period().variance_time(),
                    Marginal::new(model.dynamics(), forward.rate(), forward.shift(), 0.0),
                    forward.period().accrual() * forward.discount(),
                    volatility,
                )
            }
        };
        let option = Vanilla::new(
            OptionKind::Call,
            Underlying { forward: marginal.forward, expiry: years },
        )?;
        let price = option
            .price(volatility)
            .map_err(|_| "its forward is too low for a Black volatility; it needs a quote shift")
            .map_err(Error::in_quote(self))?;
        if price <= 0.0 || exposures.is_empty() {
            return Err(Error::in_quote(self)("it needs a volatility and an expiry above zero"));
        }
        let variance = marginal
            .implied_variance(price)
            .map_err(|_| "no volatility of this model gives so high a price; raise the `shift`")
            .map_err(Error::in_quote(self))?;
        Ok(Target {
            first: first - fixed,
            exposures,
            until,
            deviation: variance.sqrt(),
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
            Self::Swaption(quote) => {
                (Trade::new(name, quote.swaption.payer_at(forward)), quote.expiry, quote.tenor)
            }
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
