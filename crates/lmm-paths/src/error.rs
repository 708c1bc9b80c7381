//! Why paths cannot be drawn as asked.

/// Why paths cannot be drawn as asked.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting outside its range, or at odds with another.
    #[error("`{name}` {reason}")]
    #[non_exhaustive]
    Setting {
        /// The setting's name.
        name: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// A scheme, measure or step that does not fit the model.
    #[error(transparent)]
    Evolution(#[from] lmm_drift::Error),
    /// Random numbers that cannot be drawn as asked.
    #[error(transparent)]
    Random(#[from] lmm_rng::Error),
}

impl Error {
    pub(crate) fn setting(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Setting {
            name,
            reason: reason.into(),
        }
    }
}
