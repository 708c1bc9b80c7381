//! Why exposure was not found.

/// Why exposure was not found.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting is out of its range.
    #[error("{0}")]
    Setting(&'static str),
    /// CDS spreads fall faster than any rate of default allows, or are too high.
    #[error("no rate of default gives the CDS spread at {0} years, after those before it")]
    Spread(f64),
    /// A moved model could not be built.
    #[error(transparent)]
    Model(#[from] lmm_core::Error),
    /// The simulation failed.
    #[error(transparent)]
    Simulation(#[from] lmm_mc::Error),
    /// A value is not finite.
    #[error("a netting set's value overflows")]
    Overflow,
}
