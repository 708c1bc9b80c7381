//! Why a market was refused.

/// Why a market, or a move of one, was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A date was given to a market that has no date of its own.
    #[error("is a date, so the job needs `date` in `[market]`")]
    NoDate,
    /// A date is out of range.
    #[error(transparent)]
    Dates(#[from] lmm_dates::Error),
    /// No curve fits some par quotes.
    #[error(transparent)]
    Curve(#[from] lmm_curves::Error),
    /// A table of volatility quotes is faulty, for this reason.
    #[error("{0}")]
    Quotes(String),
    /// A stress is faulty, for this reason.
    #[error("{0}")]
    Stress(&'static str),
}
