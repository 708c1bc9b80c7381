//! Why quotes could not be fitted.

/// Why quotes could not be stripped or fitted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A model that cannot be built.
    #[error(transparent)]
    Model(#[from] lmm_core::Error),
    /// A quote that no model can match.
    #[error("{quote}: {reason}")]
    #[non_exhaustive]
    Quote {
        /// Which one, in words.
        quote: String,
        /// What is wrong with it.
        reason: String,
    },
    /// Choices that do not go together, or nothing to fit.
    #[error("{0}")]
    Setting(&'static str),
    /// The search met numbers that are not finite.
    #[error("the fit broke down; check that the quotes are decimals")]
    Breakdown,
    /// The caller's progress function asked to stop.
    #[error("the fit was cancelled")]
    Cancelled,
}

impl Error {
    pub(crate) fn in_quote<E: ToString>(quote: &impl ToString) -> impl Fn(E) -> Self {
        move |reason| Self::Quote {
            quote: quote.to_string(),
            reason: reason.to_string(),
        }
    }
}

/// A time as a tenor, where it is one: 18M, or 2Y.
pub(crate) fn tenor(years: f64) -> String {
    match (12.0 * years).round() {
        months if (12.0 * years - months).abs() > 0.01 => format!("{years:.3}Y"),
        months if months % 12.0 == 0.0 => format!("{}Y", months / 12.0),
        months => format!("{months}M"),
    }
}
