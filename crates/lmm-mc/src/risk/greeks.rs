//! What a run for risk gives.

use lmm_rng::Estimate;

use crate::Valuation;

/// A book's prices and their derivatives.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Risk {
    /// The prices.
    pub valuation: Valuation,
    /// Each trade's derivatives, in the book's order.
    ///
    /// It is empty if the ladder is [for totals](lmm_core::Ladder::for_totals).
    pub trades: Vec<Greeks>,
    /// The whole book's derivatives, in the ladder's order.
    pub total: Vec<Estimate>,
}

/// One trade's derivatives, on its notional.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Greeks {
    /// How the first derivatives were found.
    pub method: GreekMethod,
    /// The derivatives, in the ladder's order. A callable trade's errors include the noise of its trained rule.
    pub values: Vec<Estimate>,
    /// For a smoothed trade, the bias that was estimated and taken out of each first derivative. What
    /// remains is of higher order. Empty for other trades.
    pub smoothing_bias: Vec<f64>,
}

/// How a trade's first derivatives were found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GreekMethod {
    /// Exactly along each path, by one pass backward. Exercise decisions are held as they were.
    Adjoint,
    /// By one pass backward, for a payoff that jumps. Each of its steps is smoothed over two widths, and the results
    /// are extrapolated to none.
    SmoothedAdjoint,
    /// By central differences on the same random numbers. Exercise decisions are held as they were.
    Bump,
    /// By weighting the unmoved paths with the change in their density.
    LikelihoodRatio,
}

impl GreekMethod {
    /// The name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Adjoint => "adjoint",
            Self::SmoothedAdjoint => "smoothed-adjoint",
            Self::Bump => "bump",
            Self::LikelihoodRatio => "likelihood-ratio",
        }
    }
}
