//! Why a date or a schedule could not be found.

/// Why a date or a schedule could not be found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A date that does not exist, or that the calendars do not cover.
    #[error("lies outside the years 1901 to 2199")]
    OutOfRange,
    /// A leg that does not end after its start.
    #[error("`end` must come after the start")]
    EndsTooSoon,
    /// A leg with more than 10,000 periods.
    #[error("a leg may have 10000 periods at most")]
    TooManyPeriods,
}
