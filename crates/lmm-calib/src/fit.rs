//! What a calibration gives.

use std::fmt;

use lmm_core::{Abcd, Correlation, Model, Surface, Volatility};
use lmm_products::Trade;

use crate::{SpreadFit, StrikeFit};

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
    /// The shift of each unfixed forward, if the smile was fitted. The model has the variance.
    pub shifts: Option<Vec<f64>>,
    /// Each swaption quote at a strike, in the order given, whether or not the smile was fitted.
    pub smiles: Vec<StrikeFit>,
    /// The same for caps.
    pub caps: Vec<StrikeFit>,
    /// Each quote of an option on a spread.
    pub spreads: Vec<SpreadFit>,
    /// Reasons to doubt the fit.
    pub warnings: Vec<Warning>,
    pub(crate) free: Vec<f64>,
    pub(crate) corrections: crate::corrections::Corrections,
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
    /// A surface of normal volatilities, and for each unfixed forward one over forward + shift.
    #[non_exhaustive]
    ScaledPiecewise {
        /// The surface.
        surface: Surface,
        /// The scale factors.
        scales: Vec<f64>,
    },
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
            FittedVolatility::ScaledPiecewise { surface, scales } => {
                Self::scaled_piecewise(surface, scales)
            }
            FittedVolatility::MeanReverting { sigma, kappa } => Self::mean_reverting(sigma, kappa),
        }
    }
}

impl From<FittedCorrelation> for Correlation {
    fn from(FittedCorrelation { beta, floor }: FittedCorrelation) -> Self {
        Self::exponential_with_floor(beta, floor)
    }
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
    /// The model with its volatility moved, and its correlation, shifts and variance as they were.
    pub model: Model,
    /// The moves of the correlation's `beta` and `floor`.
    pub correlation: [f64; 2],
    /// The move along each of [`Calibration::smile_differences`](crate::Calibration::smile_differences).
    pub smile: Vec<f64>,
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
        /// What can be done about it.
        advice: &'static str,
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
    /// The model misses quotes at other strikes by more than 15% of their volatility.
    #[non_exhaustive]
    MissedStrikes {
        /// How many.
        count: usize,
        /// The one that it misses most.
        worst: Box<StrikeFit>,
        /// Whether they were fitted at all.
        is_fitted: bool,
    },
    /// Some quotes allow an arbitrage against their neighbours.
    #[non_exhaustive]
    Arbitrage {
        /// Those, in words.
        quotes: Vec<String>,
    },
    /// The model misses an option on a spread by more than 5% of its price, and by over 1bp.
    #[non_exhaustive]
    MissedSpread {
        /// The one that it misses most.
        worst: SpreadFit,
    },
    /// A simulation of the fitted model does not give a swaption the volatility that the fit reports.
    #[non_exhaustive]
    FormulaOff {
        /// The swaption with the largest gap among those that were checked, in words.
        quote: String,
        /// The normal volatility that the fit reports.
        formula: f64,
        /// The normal volatility by simulation.
        simulated: f64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtBound { name, value, advice } => write!(f, "{name} is at its bound, with {value:.4}; {advice}"),
            Self::FarScales { least, greatest } => write!(
                f,
                "the abcd shape needs scale factors from {least:.2} to {greatest:.2} to match the caplets; so far from 1, it does not describe them; fit a `piecewise` volatility"
            ),
            Self::Missed { expiry, tenor } => write!(
                f,
                "the swaption {expiry:.2} into {tenor} is missed by more than 5% of its volatility; check that quote, or fit a freer form"
            ),
            Self::MissedCaplet { expiry, market, model } => write!(
                f,
                "the caplet that fixes at {expiry:.2} has a normal volatility of {:.1}bp in the model, and {:.1}bp in the market; if caps matter most, raise `caplet_weight`",
                1e4 * model,
                1e4 * market
            ),
            Self::MissedStrikes { count, worst, is_fitted } => write!(
                f,
                "{count} quotes away from the money are missed by more than 15%; {} has {:.1}bp in the model, and {:.1}bp in the market{}",
                worst.name,
                1e4 * worst.model,
                1e4 * worst.market,
                if *is_fitted { "; check those quotes, or lower `smoothing`" } else { "; `smile = true` fits every strike" }
            ),
            Self::Arbitrage { quotes } => {
                let more = Some(quotes.len().saturating_sub(3))
                    .filter(|&more| more > 0)
                    .map(|more| format!(", and {more} more"));
                write!(
                    f,
                    "no model can match quotes that allow an arbitrage against their neighbours: {}{}; check them, or leave them out",
                    quotes[..quotes.len().min(3)].join(", "),
                    more.unwrap_or_default()
                )
            }
            Self::MissedSpread { worst } => write!(
                f,
                "{} is worth {:.1}bp in the model, and {:.1}bp in the market; check that quote, or take more `factors`",
                worst.name,
                1e4 * worst.model,
                1e4 * worst.market
            ),
            Self::FormulaOff { quote, formula, simulated } => write!(
                f,
                "the fit's formula is inexact at such high volatilities or under this `ceiling`: it gives {quote} {:.1}bp, and simulation gives {:.1}bp; `lmm calibrate --simulate` shows each quote's gap, and a lower `max_end` or a higher `ceiling` narrows it",
                1e4 * formula,
                1e4 * simulated
            ),
            Self::Unsettled => {
                f.write_str("the search stopped before it had settled, so a better fit may exist; raise `smoothing`, or leave out the quotes that are missed most")
            }
        }
    }
}

impl Fit {
    /// Whether a simulation corrected the formula of any swaptions. Their `model` volatilities then include the correction.
    pub fn has_corrected_swaptions(&self) -> bool {
        self.corrections.has_swaptions()
    }
}

impl From<&Warning> for lmm_warnings::Warning {
    fn from(warning: &Warning) -> Self {
        use lmm_warnings::Code;
        let code = match warning {
            Warning::AtBound { .. } => Code::ParameterAtBound,
            Warning::FarScales { .. } => Code::FarScales,
            Warning::Missed { .. }
            | Warning::MissedCaplet { .. }
            | Warning::MissedStrikes { .. }
            | Warning::MissedSpread { .. } => Code::QuoteMissed,
            Warning::Arbitrage { .. } => Code::QuotesAllowArbitrage,
            Warning::FormulaOff { .. } => Code::FitFormulaOff,
            Warning::Unsettled => Code::FitUnsettled,
        };
        Self::new(code, warning)
    }
}
