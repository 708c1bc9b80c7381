//! The choice of engine.

/// Which engine prices the trades.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// A closed form where one is exact, and simulation for the rest. With a named scheme,
    /// simulation for all, so that the scheme's bias shows. Under a tolerance, an option goes to the
    /// grid if its bias there is well inside it.
    #[default]
    Auto,
    /// Simulation for every trade.
    MonteCarlo,
    /// Formulas alone. An approximate one comes with a warning.
    Analytic,
    /// A grid for every trade, under one step of drift.
    Grid,
    /// Each payment integrated straight from today, under one step of drift.
    Quadrature,
}

impl Engine {
    /// The name in jobs and reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::MonteCarlo => "mc",
            Self::Analytic => "analytic",
            Self::Grid => "grid",
            Self::Quadrature => "quadrature",
        }
    }
}
