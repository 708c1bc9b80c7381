//! Why a model could not be set up, fitted or moved.

use std::fmt;

/// Why a model could not be set up, fitted or moved, and which input is at fault.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Error {
    /// The input at fault.
    pub subject: Subject,
    /// The name of the input's term, if one term alone is at fault.
    pub term: Option<String>,
    /// What is wrong.
    pub fault: Box<Fault>,
}

/// One of the inputs of a setup.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Subject {
    /// No single input is at fault.
    Whole,
    /// The market.
    Market,
    /// The model's terms.
    Model,
    /// The terms of the fit.
    Fit,
    /// A term sheet.
    Trade {
        /// The sheet's place in the book, from zero.
        number: usize,
        /// The sheet's id.
        id: String,
    },
    /// The stress with this name.
    Stress(String),
}

/// What is wrong with an input.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// A term sheet was refused.
    #[error(transparent)]
    Trade(#[from] lmm_book::Fault),
    /// The model cannot be built.
    #[error(transparent)]
    Model(#[from] lmm_core::Error),
    /// The market cannot serve, or cannot be moved.
    #[error(transparent)]
    Market(#[from] lmm_market::Error),
    /// A date cannot be found.
    #[error(transparent)]
    Dates(#[from] lmm_dates::Error),
    /// The fit was refused, failed or was cancelled.
    #[error(transparent)]
    Fit(#[from] lmm_calib::Error),
    /// The inputs contradict each other or cannot be meant, for this reason.
    #[error("{0}")]
    Invalid(String),
}

impl From<&str> for Fault {
    fn from(reason: &str) -> Self {
        Self::Invalid(reason.to_owned())
    }
}

impl From<String> for Fault {
    fn from(reason: String) -> Self {
        Self::Invalid(reason)
    }
}

impl Subject {
    /// A fault of this input as a whole.
    pub(crate) fn error(self, fault: impl Into<Fault>) -> Error {
        Error {
            subject: self,
            term: None,
            fault: Box::new(fault.into()),
        }
    }

    /// A fault of one of this input's terms.
    pub(crate) fn error_in(self, term: &str, fault: impl Into<Fault>) -> Error {
        Error {
            term: Some(term.to_owned()),
            ..self.error(fault)
        }
    }
}

impl Error {
    pub(crate) fn of_trade(number: usize, id: &str, error: lmm_book::Error) -> Self {
        let id = id.to_owned();
        Self {
            subject: Subject::Trade { number, id },
            term: error.term,
            fault: Box::new(error.fault.into()),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (subject, separator) = match &self.subject {
            Subject::Whole => return self.fault.fmt(f),
            Subject::Market => ("market".to_owned(), "."),
            Subject::Model => ("model".to_owned(), "."),
            Subject::Fit => ("calibration".to_owned(), "."),
            Subject::Trade { id, .. } => (format!("trade `{id}`"), ": "),
            Subject::Stress(name) => (format!("stress `{name}`"), ": "),
        };
        match &self.term {
            Some(term) => write!(f, "{subject}{separator}{term}: {}", self.fault),
            None => write!(f, "{subject}: {}", self.fault),
        }
    }
}

impl std::error::Error for Error {}

/// Lays the blame for a failure on one input.
pub(crate) trait Blame<T> {
    fn blame(self, subject: Subject) -> Result<T, Error>;

    fn blame_term(self, subject: Subject, term: &str) -> Result<T, Error>;
}

impl<T, Cause: Into<Fault>> Blame<T> for Result<T, Cause> {
    fn blame(self, subject: Subject) -> Result<T, Error> {
        self.map_err(|cause| subject.error(cause))
    }

    fn blame_term(self, subject: Subject, term: &str) -> Result<T, Error> {
        self.map_err(|cause| subject.error_in(term, cause))
    }
}
