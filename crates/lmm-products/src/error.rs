//! Why a trade does not fit a model.

/// Why a product could not be built, or a trade cannot be priced in a model.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A date or a value that the model rejects.
    #[error(transparent)]
    Model(#[from] lmm_core::Error),
    /// A term that is NaN or infinite.
    #[error("`{0}` must be a finite number")]
    NotFinite(&'static str),
    /// A list of the wrong length.
    #[error(
        "`{name}` needs {expected} entries, one for each of the trade's periods (its {} ones, if the legs differ), but has {found}",
        if *name == "margin" { "floating" } else { "fixed" }
    )]
    #[non_exhaustive]
    WrongLength {
        /// The term's name.
        name: &'static str,
        /// The trade's periods.
        expected: usize,
        /// The list's entries.
        found: usize,
    },
    /// Terms that do not go together, or that reach outside the model.
    #[error("{0}")]
    InvalidSchedule(&'static str),
    /// A period whose rate lies in the past, wholly or in part, and was not given.
    #[error("period {} of its floating leg needs a past fixing", place + 1)]
    #[non_exhaustive]
    MissingFixing {
        /// The period's place in its leg, from zero.
        place: usize,
    },
    /// A past rate that the [`RateIndex`](crate::RateIndex) lacks.
    #[error("{} of {date} is missing", tenor.map_or("the fixing".to_owned(), |tenor| format!("the {}-month swap rate", tenor.months)))]
    #[non_exhaustive]
    MissingIndexFixing {
        /// The day of its fixing.
        date: lmm_dates::Date,
        /// Its tenor, if it is a swap rate or a term rate.
        tenor: Option<lmm_dates::Tenor>,
    },
    /// A date that the calendars do not cover.
    #[error(transparent)]
    Dates(#[from] lmm_dates::Error),
    /// A payoff read a rate that its schedule does not declare.
    #[error(
        "the payoff reads a forward that its schedule does not declare, or that this engine lacks"
    )]
    UndeclaredForward,
}

/// Passes a finite value through, and otherwise names the term at fault.
pub(crate) fn finite(name: &'static str, value: f64) -> Result<f64, Error> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(Error::NotFinite(name))
    }
}
