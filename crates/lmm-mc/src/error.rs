//! Why a simulation could not start, or finish.

/// Why a book could not be priced.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting outside its range, or at odds with another.
    #[error("`{name}` {reason}")]
    #[non_exhaustive]
    Setting {
        /// The setting's name in a job file.
        name: &'static str,
        /// What is wrong with it.
        reason: String,
    },
    /// A trade that does not fit the model.
    #[error("trade `{id}`: {cause}")]
    #[non_exhaustive]
    Trade {
        /// The trade's id.
        id: String,
        /// What is wrong with it.
        cause: lmm_products::Error,
    },
    /// A scheme, measure or step that does not fit the model.
    #[error(transparent)]
    Evolution(#[from] lmm_drift::Error),
    /// A model that cannot be moved as asked.
    #[error(transparent)]
    Model(#[from] lmm_core::Error),
    /// Random numbers that cannot be drawn as asked.
    #[error(transparent)]
    Random(#[from] lmm_rng::Error),
    /// A value that is not finite on some path.
    #[error(
        "trade `{id}`: its value overflows on some paths; set a `ceiling` in `[model]`, or take the default method or less volatility"
    )]
    #[non_exhaustive]
    Overflow {
        /// The trade's id.
        id: String,
    },
    /// A trade whose bias cannot be measured against its payments' own measures.
    #[error(
        "trade `{id}`: its payments depend on more than their own fixings; compare it with shorter steps instead"
    )]
    #[non_exhaustive]
    NoOwnMeasure {
        /// The trade's id.
        id: String,
    },
    /// The caller's progress function asked to stop.
    #[error("the simulation was cancelled")]
    Cancelled,
}

impl From<lmm_paths::Error> for Error {
    fn from(error: lmm_paths::Error) -> Self {
        match error {
            lmm_paths::Error::Evolution(cause) => cause.into(),
            lmm_paths::Error::Random(cause) => cause.into(),
            lmm_paths::Error::Setting { name, reason, .. } => Self::Setting { name, reason },
            other => Self::setting("simulation", other.to_string()),
        }
    }
}

impl Error {
    pub(crate) fn setting(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Setting {
            name,
            reason: reason.into(),
        }
    }

    /// Fails if the setting `name` would take more than `limit` bytes. `purpose` says in the message what the memory is
    /// for.
    pub(crate) fn check_memory(
        name: &'static str,
        purpose: &str,
        bytes: u64,
        limit: u64,
    ) -> Result<(), Self> {
        if bytes <= limit {
            return Ok(());
        }
        Err(Self::setting(
            name,
            format!(
                "would take {} MB {purpose}, and the limit is {}",
                bytes >> 20,
                limit >> 20
            ),
        ))
    }

    pub(crate) fn in_trade(
        trade: &lmm_products::Trade,
    ) -> impl FnOnce(lmm_products::Error) -> Self {
        |cause| Self::Trade {
            id: trade.id().to_owned(),
            cause,
        }
    }

    pub(crate) fn overflow(trade: &lmm_products::Trade) -> Self {
        Self::Overflow {
            id: trade.id().to_owned(),
        }
    }
}
