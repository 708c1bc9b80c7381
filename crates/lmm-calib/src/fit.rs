//! What a calibration gives.

use std::fmt;

use lmm_core::{Abcd, Correlation, Model, Surface, Volatility};
use lmm_products::Trade;

/// The correlation `floor + (1 - floor) exp(-beta |s - t|)` of the forwards that fix at `s` and `t`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FittedCorrelation {
    /// The rate of decay, per year.
    pub beta: f64,
    /// What it decays to.
    pub floor: f64,
}

/// A fitted model, and how well it matches its quotes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model.
    pub model: Model,
    /// Its volatility's parameters.
    pub volatility: FittedVolatility,
    /// Its correlation's parameters, if they were fitted.
    pub correlation: Option<FittedCorrelation>,
    /// Each swaption quote, in the order given.
    pub swaptions: Vec<QuoteFit>,
    /// Each caplet quote, in the order of their periods.
    pub caplets: Vec<QuoteFit>,
    /// Reasons to doubt the fit.
    pub warnings: Vec<Warning>,
    pub(crate) free: Vec<f64>,
}

/// The parameters of a fitted volatility; see [`Volatility`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum FittedVolatility {
    /// One humped shape, scaled for each unfixed forward.
    #[non_exhaustive]
    Abcd {
        /// The shape.
        shape: Abcd,
        /// The scale factors.
        scales: Vec<f64>,
    },
    /// A surface.
    Piecewise(Surface),
    /// A separable volatility.
    #[non_exhaustive]
    MeanReverting {
        /// Each unfixed forward's caplet volatility.
        sigma: Vec<f64>,
        /// The rate of decay with the time to fixing, per year.
        kappa: f64,
    },
}

impl From<FittedVolatility> for Volatility {
    fn from(fitted: FittedVolatility) -> Self {
        match fitted {
            FittedVolatility::Abcd { shape, scales } => Self::scaled_abcd(shape, scales),
            FittedVolatility::Piecewise(surface) => Self::piecewise(surface),
            FittedVolatility::MeanReverting { sigma, kappa } => Self::mean_reverting(sigma, kappa),
        }
    }
}

pub(crate) fn exponential(FittedCorrelation { beta, floor }: FittedCorrelation) -> Correlation {
    Correlation::exponential_with_floor(beta, floor)
}

/// One quote beside the model. Volatilities are normal ones, as decimals.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct QuoteFit {
    /// Its years to expiry.
    pub expiry: f64,
    /// The years of its swap or period.
    pub tenor: f64,
    /// The quote.
    pub market: f64,
    /// The model's, by formula.
    pub model: f64,
    /// The at-the-money option, on the notional that makes its price its normal volatility.
    pub trade: Trade,
}

/// How a fit follows a small move of its quotes, to first order.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The model with its volatility moved, and its correlation as it was.
    pub model: Model,
    /// The moves of the correlation's `beta` and `floor`.
    pub correlation: [f64; 2],
}

/// A reason to doubt a fit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The quotes press a parameter against its bound.
    #[non_exhaustive]
    AtBound {
        /// The parameter, in words.
        name: String,
        /// Its value.
        value: f64,
    },
    /// The abcd shape alone is far from some caplets, so the model's volatilities will not keep their
    /// shape as time passes.
    #[non_exhaustive]
    FarScales {
        /// The least scale factor.
        least: f64,
        /// The greatest.
        greatest: f64,
    },
    /// The model misses a swaption by more than 5% of its volatility.
    #[non_exhaustive]
    Missed {
        /// The years to expiry of the one that it misses most.
        expiry: f64,
        /// Its swap's years.
        tenor: f64,
    },
    /// The search stopped before it had settled.
    Unsettled,
    /// The model misses a caplet by more than 5% of its volatility, or by 20% where swaptions are fitted too.
    #[non_exhaustive]
    MissedCaplet {
        /// The years to the fixing of the one that it misses most.
        expiry: f64,
        /// Its normal volatility.
        market: f64,
        /// The model's.
        model: f64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtBound { name, value } => write!(f, "{name} is at its bound, with {value:.4}"),
            Self::FarScales { least, greatest } => write!(
                f,
                "the abcd shape needs scale factors from {least:.2} to {greatest:.2} to match the caplets; so far from 1, it does not describe them"
            ),
            Self::Missed { expiry, tenor } => write!(
                f,
                "the swaption {expiry:.2} into {tenor} is missed by more than 5% of its volatility; check that quote, or fit a freer form"
            ),
            Self::MissedCaplet { expiry, market, model } => write!(
                f,
                "the caplet that fixes at {expiry:.2} has a normal volatility of {:.1}bp in the model, and {:.1}bp in the market",
                1e4 * model,
                1e4 * market
            ),
            Self::Unsettled => {
                f.write_str("the search stopped before it had settled, so a better fit may exist")
            }
        }
    }
}
