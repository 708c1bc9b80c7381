//! Reasons to doubt a fit, and their messages.

use std::fmt;

use crate::{SpreadFit, StrikeFit};

/// A reason to doubt a fit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The quotes press a parameter against its bound.
    #[non_exhaustive]
    AtBound {
        /// The parameter's name.
        name: String,
        /// The parameter's value.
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
        /// The greatest scale factor.
        greatest: f64,
    },
    /// The model misses a swaption by more than 5% of its volatility.
    #[non_exhaustive]
    Missed {
        /// The years to expiry of the swaption that is missed most.
        expiry: f64,
        /// The years of that swaption's swap.
        tenor: f64,
    },
    /// The search stopped before it had settled.
    Unsettled,
    /// The model misses a caplet by more than 5% of its volatility, or by 20% where swaptions are fitted too.
    #[non_exhaustive]
    MissedCaplet {
        /// The years to the fixing of the caplet that is missed most.
        expiry: f64,
        /// The caplet's normal volatility in the market.
        market: f64,
        /// The caplet's normal volatility in the model.
        model: f64,
    },
    /// The model misses quotes at other strikes by more than 15% of their volatility.
    #[non_exhaustive]
    MissedStrikes {
        /// The number of quotes that are missed.
        count: usize,
        /// The quote that is missed most.
        worst: Box<StrikeFit>,
        /// Whether quotes at other strikes were fitted at all.
        is_fitted: bool,
    },
    /// Some quotes allow an arbitrage against their neighbours.
    #[non_exhaustive]
    Arbitrage {
        /// A description of each such quote.
        quotes: Vec<String>,
    },
    /// The model misses an option on a spread by more than 5% of its price, and by over 1bp.
    #[non_exhaustive]
    MissedSpread {
        /// The quote that is missed most.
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
            Self::AtBound {
                name,
                value,
                advice,
            } => write!(f, "{name} is at its bound, with {value:.4}; {advice}"),
            Self::FarScales { least, greatest } => write!(
                f,
                "the abcd shape needs scale factors from {least:.2} to {greatest:.2} to \
                 match the caplets; so far from 1, it does not describe them; fit a \
                 `piecewise` volatility"
            ),
            Self::Missed { expiry, tenor } => write!(
                f,
                "the swaption {expiry:.2} into {tenor} is missed by more than 5% of its \
                 volatility; check that quote, or fit a freer form"
            ),
            Self::MissedCaplet {
                expiry,
                market,
                model,
            } => write!(
                f,
                "the caplet that fixes at {expiry:.2} has a normal volatility of \
                 {:.1}bp in the model, and {:.1}bp in the market; if caps matter most, \
                 raise `caplet_weight`",
                1e4 * model,
                1e4 * market
            ),
            Self::MissedStrikes {
                count,
                worst,
                is_fitted,
            } => write!(
                f,
                "{count} quotes away from the money are missed by more than 15%; {} has \
                 {:.1}bp in the model, and {:.1}bp in the market{}",
                worst.name,
                1e4 * worst.model,
                1e4 * worst.market,
                if *is_fitted {
                    "; check those quotes, or lower `smoothing`"
                } else {
                    "; `smile = true` fits every strike"
                }
            ),
            Self::Arbitrage { quotes } => {
                const MOST_NAMED: usize = 3;
                let (named, unnamed) = quotes.split_at(quotes.len().min(MOST_NAMED));
                let mut list = named.join(", ");
                if !unnamed.is_empty() {
                    list += &format!(", and {} more", unnamed.len());
                }
                write!(
                    f,
                    "no model can match quotes that allow an arbitrage against their \
                     neighbours: {list}; check them, or leave them out"
                )
            }
            Self::MissedSpread { worst } => write!(
                f,
                "{} is worth {:.1}bp in the model, and {:.1}bp in the market; check \
                 that quote, or take more `factors`",
                worst.name,
                1e4 * worst.model,
                1e4 * worst.market
            ),
            Self::FormulaOff {
                quote,
                formula,
                simulated,
            } => write!(
                f,
                "the fit's formula is inexact at such high volatilities or under this \
                 `ceiling`: it gives {quote} {:.1}bp, and simulation gives {:.1}bp; \
                 `lmm calibrate --simulate` shows each quote's gap, and a lower \
                 `max_end` or a higher `ceiling` narrows it",
                1e4 * formula,
                1e4 * simulated
            ),
            Self::Unsettled => f.write_str(
                "the search stopped before it had settled, so a better fit may exist; \
                 raise `smoothing`, or leave out the quotes that are missed most",
            ),
        }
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
