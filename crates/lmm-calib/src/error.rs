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
        /// A description of the quote.
        quote: String,
        /// What is wrong with the quote.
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
    /// A function that turns a reason into an error that names this quote.
    pub(crate) fn in_quote<E: ToString>(quote: &impl ToString) -> impl Fn(E) -> Self {
        move |reason| Self::Quote {
            quote: quote.to_string(),
            reason: reason.to_string(),
        }
    }
}

/// A time written as a tenor, such as 18M or 2Y. A time that is not a whole number of months is written in decimal
/// years.
pub(crate) fn tenor_label(years: f64) -> String {
    let months = (12.0 * years).round();
    if (12.0 * years - months).abs() > 0.01 {
        format!("{years:.3}Y")
    } else if months % 12.0 == 0.0 {
        format!("{}Y", months / 12.0)
    } else {
        format!("{months}M")
    }
}

/// A strike in per cent, rounded to six decimals so that a message shows no rounding error.
pub(crate) fn in_percent(strike: f64) -> f64 {
    (1e8 * strike).round() / 1e6
}
