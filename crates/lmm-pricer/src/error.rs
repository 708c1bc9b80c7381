//! Why a job was not priced.

/// Why a job was not priced.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The job could not be read.
    #[error(transparent)]
    Job(#[from] lmm_job::Error),
    /// The simulation was refused, or failed.
    #[error(transparent)]
    Simulation(#[from] lmm_mc::Error),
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
}

impl Error {
    /// Whether the job was refused as it stands, rather than failing on the way.
    pub fn is_bad_input(&self) -> bool {
        !matches!(self, Self::Simulation(lmm_mc::Error::Overflow { .. } | lmm_mc::Error::Cancelled))
    }
}
