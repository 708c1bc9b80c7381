//! What a grid gives.

use std::fmt;

/// One trade's price on a grid. Amounts are on its notional.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Valuation {
    /// The price under the drift approximation.
    pub price: f64,
    /// How far the last refinement moved the price, which is as a rule more than the grid's error. There is none if the
    /// nodes were forced.
    pub grid_error: Option<f64>,
    /// The likely size of the price's gap to the true model. This is a rule of thumb for the bridge scheme.
    /// It is near the gap of payers that are callable early, and overstates that of other deals.
    pub likely_bias: f64,
    /// The number of nodes at the widest date of the finest grid.
    pub nodes: usize,
    /// The exercise boundary, with a point for each exercise date after today at which the choice changes within the
    /// grid.
    pub boundary: Vec<BoundaryPoint>,
    /// Reasons to doubt the price.
    pub warnings: Vec<Warning>,
}

/// Where exercise and holding are worth the same: along the first factor, with the others at zero.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BoundaryPoint {
    /// The exercise date.
    pub time: f64,
    /// The exercise value on the boundary, for a notional of one and in money of that date. For a Bermudan,
    /// that is the value of the swap.
    pub exercise_value: f64,
    /// The rate that fixes at the exercise date, on the boundary.
    pub fixing: f64,
}

/// A reason to doubt a price.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// The deal is too long or too volatile for one step of drift.
    #[non_exhaustive]
    Untrusted {
        /// The likely gap to the true model, for a notional of one.
        likely_bias: f64,
    },
    /// The limit on the grid's size came before the tolerance.
    #[non_exhaustive]
    ToleranceMissed {
        /// How far the last refinement moved the price, for a notional of one.
        grid_error: f64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Untrusted { likely_bias } => write!(
                f,
                "it is too long or too volatile for the grid to be trusted, and may be \
                 {:.0}bp from the true model; use simulation",
                1e4 * likely_bias
            ),
            Self::ToleranceMissed { grid_error } => {
                write!(
                    f,
                    "the largest grid did not reach the tolerance; its last refinement \
                     moved the price by {:.2e}bp",
                    1e4 * grid_error
                )
            }
        }
    }
}

impl From<&Warning> for lmm_warnings::Warning {
    fn from(warning: &Warning) -> Self {
        use lmm_warnings::Code;
        let code = match warning {
            Warning::Untrusted { .. } => Code::GridUntrusted,
            Warning::ToleranceMissed { .. } => Code::ToleranceMissed,
        };
        Self::new(code, warning)
    }
}
