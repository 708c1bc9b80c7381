//! Why a trade cannot be priced on a grid.

/// Why a trade was not priced.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A model that is not separable, or forwards that it lacks.
    #[error(transparent)]
    Model(#[from] lmm_core::Error),
    /// A separable model with more factors than a grid can hold.
    #[error("the grid takes up to 3 factors, but these forwards have {0}")]
    TooManyFactors(usize),
    /// A scheme that does not suit the model.
    #[error(transparent)]
    Evolution(#[from] lmm_drift::Error),
    /// A trade that does not fit the model, or whose payoff reads earlier fixings.
    #[error(transparent)]
    Trade(#[from] lmm_products::Error),
    /// A payoff that remembers more than a few discrete states.
    #[error("its payoff depends on the path in more ways than a grid can follow; use simulation")]
    PathDependent,
    /// Quadrature was asked for a trade with exercise dates or memory.
    #[error("quadrature prices only payments that are decided on their own; use the grid")]
    NotEuropean,
    /// A setting or an argument outside its range.
    #[error("`{name}` must be {expected}")]
    #[non_exhaustive]
    Setting {
        /// The setting's name.
        name: &'static str,
        /// What the setting should be.
        expected: &'static str,
    },
    /// The explicit scheme was given too few time steps for its nodes.
    #[error(
        "the explicit scheme is unstable with {steps} `time_steps` between dates; it needs {needed} on these nodes"
    )]
    #[non_exhaustive]
    Unstable {
        /// The steps that were asked for.
        steps: usize,
        /// The fewest steps that are stable.
        needed: usize,
    },
    /// Even the coarsest grid, or the one asked for, is past the limits.
    #[error(
        "the grid would pass the limit of 4 million nodes, or of 10^10 node updates; use fewer factors or nodes, or simulation"
    )]
    TooLarge,
    /// A deal that is too long or too volatile for what the grid was wanted for.
    #[error("it is too long or too volatile for the grid")]
    Untrusted,
    /// A value that is not finite at some node.
    #[error("its value overflows on the grid; use simulation")]
    Overflow,
}
