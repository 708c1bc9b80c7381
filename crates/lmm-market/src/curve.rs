//! One of a market's curves.

use std::fmt;

use lmm_core::Curve;
use lmm_curves::QuotedCurve;

/// Which of a market's curves is meant.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum CurveName {
    /// The curve that projects the market's index. It also discounts, unless there is a discount curve.
    Projection,
    /// The curve that discounts.
    Discount,
}

/// The name prints as the curve's key in a job.
impl fmt::Display for CurveName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Projection => "curve",
            Self::Discount => "discount_curve",
        })
    }
}

/// One of a market's curves.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum MarketCurve {
    /// A curve from its points, or from one rate.
    Given(Curve),
    /// A curve from par quotes.
    Quoted(Box<QuotedCurve>),
}

impl MarketCurve {
    /// The curve itself.
    pub fn curve(&self) -> &Curve {
        match self {
            Self::Given(curve) => curve,
            Self::Quoted(quoted) => quoted.curve(),
        }
    }

    /// The curve with its par quotes, if it was built from any.
    pub fn quoted(&self) -> Option<&QuotedCurve> {
        match self {
            Self::Given(_) => None,
            Self::Quoted(quoted) => Some(quoted),
        }
    }
}

impl From<Curve> for MarketCurve {
    fn from(curve: Curve) -> Self {
        Self::Given(curve)
    }
}

impl From<QuotedCurve> for MarketCurve {
    fn from(curve: QuotedCurve) -> Self {
        Self::Quoted(Box::new(curve))
    }
}
