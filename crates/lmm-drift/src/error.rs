//! Why curves cannot be evolved as asked.

/// Why an evolution could not be built, or could not advance.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Tables that would take too much memory.
    #[error(
        "the steps' tables would take {megabytes:.0} MB, and the limit is {}; take fewer `factors`, forwards or `steps`",
        crate::evolution::MAX_MEGABYTES
    )]
    #[non_exhaustive]
    TooLarge {
        /// The estimated size of the tables.
        megabytes: f64,
    },
    /// A time or a range that does not fit the model.
    #[error(transparent)]
    Model(#[from] lmm_core::Error),
    /// Step times out of order.
    #[error("step times must be finite, positive and increasing")]
    InvalidTimes,
    /// A name that no scheme has.
    #[error("there is no scheme `{0}`")]
    UnknownScheme(String),
    /// A scheme that is not defined for this model, measure or setting.
    #[error("the scheme `{scheme}` needs {needs}")]
    #[non_exhaustive]
    Unsuitable {
        /// The scheme's name.
        scheme: String,
        /// What the scheme needs, and the model, measure or setting lacks.
        needs: &'static str,
    },
    /// A covariance too large to decompose.
    #[error("the covariance of a step overflows")]
    Overflow,
    /// A state from another evolution or past its last step, or too few normals.
    #[error("the state or the normals do not fit the evolution's next step")]
    Mismatch,
}

impl From<lmm_math::linalg::NoConvergence> for Error {
    fn from(_: lmm_math::linalg::NoConvergence) -> Self {
        Self::Overflow
    }
}
