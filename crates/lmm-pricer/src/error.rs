//! Why a job was not priced.

/// Why a job was not priced.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The job could not be read.
    #[error(transparent)]
    Job(#[from] lmm_job::Error),
    /// The model cannot be moved for a derivative.
    #[error(transparent)]
    Model(#[from] lmm_core::Error),
    /// The simulation was refused, or failed.
    #[error(transparent)]
    Simulation(#[from] lmm_mc::Error),
    /// A trade could not be priced on a grid.
    #[error("trade `{id}`: {cause}{}", hint(cause))]
    #[non_exhaustive]
    Grid {
        /// The trade's id.
        id: String,
        /// Why the grid could not price the trade.
        cause: lmm_pde::Error,
    },
    /// The pieces of a split run do not go together.
    #[error("{0}")]
    Parts(String),
    /// No level of a term gives a trade the price that is wanted.
    #[error("trade `{id}`: no single level of `{key}` gives it the price that is wanted")]
    #[non_exhaustive]
    NoSolution {
        /// The trade's id.
        id: String,
        /// The term's key.
        key: &'static str,
    },
    /// The job has nothing to price.
    #[error("the job has no `[[trade]]`")]
    NoTrades,
    /// The analytic engine was asked for a trade that has no formula.
    #[error("trade `{id}` has no formula; set `engine` to \"auto\" or \"mc\"")]
    #[non_exhaustive]
    NoFormula {
        /// The trade's id.
        id: String,
    },
    /// Exposure could not be found.
    #[error(transparent)]
    Exposure(#[from] lmm_exposure::Error),
}

impl Error {
    /// Whether the job was refused as it stands, rather than failing on the way.
    pub fn is_bad_input(&self) -> bool {
        use lmm_mc::Error::{Cancelled, Overflow};
        let failed_on_the_way = match self {
            Self::Simulation(error) | Self::Exposure(lmm_exposure::Error::Simulation(error)) => {
                matches!(error, Overflow { .. } | Cancelled)
            }
            Self::Grid { cause, .. } => matches!(cause, lmm_pde::Error::Overflow),
            Self::Exposure(lmm_exposure::Error::Overflow) => true,
            _ => false,
        };
        !failed_on_the_way
    }
}

/// Advice to add to a grid's error, where a key of the job would cure it.
fn hint(cause: &lmm_pde::Error) -> &'static str {
    use lmm_pde::Error::{Model, TooManyFactors};
    match cause {
        Model(lmm_core::Error::NotSeparable(_)) | TooManyFactors(_) => {
            "; `separable = 2` in `[model]` takes the nearest separable model with 2 factors"
        }
        _ => "",
    }
}
