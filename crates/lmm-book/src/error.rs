//! Why a term sheet was refused.

use std::fmt;

use lmm_market::Day;

/// Why a term sheet was refused, and which of its terms is at fault.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Error {
    /// The term's name, such as `coupon.index.cms`. There is none if the sheet is at fault as a whole.
    pub term: Option<String>,
    /// What is wrong.
    pub fault: Fault,
}

/// What is wrong with a term sheet.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The term has a meaning only in a market with a date and a convention.
    #[error("needs a `date` and a `convention` in `[market]`")]
    NeedsConvention,
    /// The trade began on this day, and a market without a convention has no past fixings.
    #[error("it began at {0}; past fixings need a `date` and a `convention` in `[market]`")]
    HasNoPast(Day),
    /// The trade's price depends on a volatility, and the model has none.
    #[error(
        "needs a volatility; give `[model]` one, \
         or give `[market]` quotes such as `swaptions` to fit one to, \
         or give a saved model as --model"
    )]
    NeedsVolatility,
    /// An earlier trade of the book has this id.
    #[error("two trades have the id `{0}`")]
    RepeatedId(String),
    /// A date cannot be found.
    #[error(transparent)]
    Dates(#[from] lmm_dates::Error),
    /// The market cannot serve the term.
    #[error(transparent)]
    Market(#[from] lmm_market::Error),
    /// The product refuses its terms, or lacks a fixing.
    #[error("{0}{hint}", hint = missing_from(.0))]
    Product(#[from] lmm_products::Error),
    /// The terms contradict each other or cannot be meant, for this reason.
    #[error("{0}")]
    Invalid(String),
}

fn missing_from(error: &lmm_products::Error) -> &'static str {
    match error {
        lmm_products::Error::MissingIndexFixing { tenor: None, .. } => {
            " from `fixings` in `[market]`"
        }
        lmm_products::Error::MissingIndexFixing { .. } => " from `swap_fixings` in `[market]`",
        _ => "",
    }
}

impl Error {
    /// A fault of the sheet as a whole.
    pub(crate) fn invalid(reason: impl Into<String>) -> Self {
        Fault::Invalid(reason.into()).into()
    }

    /// A fault of one term.
    pub(crate) fn invalid_term(term: &str, reason: impl Into<String>) -> Self {
        Self::in_term(term, Fault::Invalid(reason.into()))
    }

    pub(crate) fn in_term(term: &str, fault: impl Into<Fault>) -> Self {
        Self {
            term: Some(term.to_owned()),
            fault: fault.into(),
        }
    }
}

impl<Cause: Into<Fault>> From<Cause> for Error {
    fn from(cause: Cause) -> Self {
        Self {
            term: None,
            fault: cause.into(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.term {
            Some(term) => write!(f, "{term}: {}", self.fault),
            None => self.fault.fmt(f),
        }
    }
}

impl std::error::Error for Error {}

/// Lays the blame for a failure on one term.
pub(crate) trait InTerm<T> {
    fn in_term(self, term: &str) -> Result<T, Error>;
}

impl<T, Cause: Into<Fault>> InTerm<T> for Result<T, Cause> {
    fn in_term(self, term: &str) -> Result<T, Error> {
        self.map_err(|cause| Error::in_term(term, cause))
    }
}
