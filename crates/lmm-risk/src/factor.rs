//! What a derivative is taken in.

use lmm_market::{CurveName, QuoteId};

use crate::TenorBucket;

/// What a derivative is taken in. Each derivative is per unit of its factor as a decimal, so that for 1bp it is divided
/// by 10,000.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RiskFactor {
    /// The forward of the model's period with this number, with the spread between the curves held.
    Forward(usize),
    /// The caplet volatility of the model's period with this number, in the model's own terms.
    Volatility(usize),
    /// The continuously compounded zero rate at one pillar of a curve.
    ZeroRate {
        /// The curve.
        curve: CurveName,
        /// The pillar's number.
        pillar: usize,
    },
    /// One par quote of a curve. All curves that depend on it are built again. A future's derivative is per point of
    /// its price.
    ParQuote {
        /// The curve.
        curve: CurveName,
        /// The quote's place among the curve's quotes.
        row: usize,
    },
    /// A volatility quote, with the model fitted again.
    Quote(QuoteId),
    /// A volatility quote, with all other swaptions at the money held still.
    LocalQuote(QuoteId),
    /// The passing of time, in years, while every forward stays as it is. Cash that is paid counts. Its derivative is
    /// theta.
    Time,
    /// All forwards, or all of their volatilities, within one range of tenors.
    Bucket(Family, TenorBucket),
    /// All factors of one family at once. For par quotes, it is every quote's rate that moves by one.
    Sum(Family),
    /// The parameter of the correlation, the skew, the variance or the ceiling that has
    /// [this name](lmm_core::Model::parameter_differences).
    Parameter(&'static str),
    /// The change in the delta of one range of tenors for a parallel move of all forwards.
    BucketGamma(TenorBucket),
    /// The second derivative for a parallel move of all forwards.
    Gamma,
}

/// Factors of one kind, whose derivatives can be added.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// The model's forwards.
    Forwards,
    /// The volatilities of the model's forwards.
    Volatilities,
    /// The zero rates of a curve.
    ZeroRates(CurveName),
    /// The par quotes of a curve.
    ParQuotes(CurveName),
    /// The volatility quotes, with the model fitted again.
    Quotes,
    /// The volatility quotes, each with the other swaptions held still.
    LocalQuotes,
}

impl RiskFactor {
    /// The factor's family, if the factor is one of many alike.
    pub fn family(&self) -> Option<Family> {
        Some(match self {
            Self::Forward(_) => Family::Forwards,
            Self::Volatility(_) => Family::Volatilities,
            Self::ZeroRate { curve, .. } => Family::ZeroRates(curve.clone()),
            Self::ParQuote { curve, .. } => Family::ParQuotes(curve.clone()),
            Self::Quote(_) => Family::Quotes,
            Self::LocalQuote(_) => Family::LocalQuotes,
            _ => return None,
        })
    }
}
