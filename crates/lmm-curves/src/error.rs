//! Why some quotes give no curve.

use lmm_dates::Date;

use crate::Instrument;

/// Why some quotes give no curve.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There are no quotes, or too many.
    #[error("a curve needs from 1 to {most} quotes, not {found}")]
    #[non_exhaustive]
    Count {
        /// The number of quotes.
        found: usize,
        /// The most quotes that a curve may have.
        most: usize,
    },
    /// One quote is at fault.
    #[error("{instrument}: {fault}")]
    #[non_exhaustive]
    Quote {
        /// The quote's position among the quotes, from zero.
        row: usize,
        /// The quoted instrument.
        instrument: Instrument,
        /// The likely cause.
        fault: Fault,
    },
}

/// What is wrong with one quote.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// The instrument's dates make no period, or lie outside the calendars.
    #[error(transparent)]
    Dates(#[from] lmm_dates::Error),
    /// The instrument has begun, and a fixing is missing.
    #[error("it has begun, and {0}")]
    Fixing(#[from] lmm_products::Error),
    /// All of the instrument's rates are known already.
    #[error("its rate has already fixed, so it says nothing about the curve")]
    Fixed,
    /// A future's date is not a third Wednesday.
    #[error(
        "a future is named by the third Wednesday on which it starts, which in that month is {0}"
    )]
    NotThirdWednesday(Date),
    /// The quote has a convexity adjustment, but is not a future.
    #[error("only a future has a convexity adjustment")]
    Convexity,
    /// No market has such a rate.
    #[error("its rate would be {}; a rate is a decimal, and a future's quote is 100 (1 - rate)", per_cent(*.0))]
    OutOfRange(f64),
    /// The quote would fit the quotes around it in another unit.
    #[error("its rate is {} where those around it are near {}, so its unit is likely wrong", per_cent(*rate), per_cent(*around))]
    #[non_exhaustive]
    WrongUnit {
        /// The quote's rate.
        rate: f64,
        /// The median rate of the neighbouring quotes.
        around: f64,
    },
    /// Another quote already sets the curve up to this instrument's end.
    #[error(
        "it ends on {end}, and {other} already sets the curve to {pillar}; two quotes cannot share a pillar, so leave one out"
    )]
    #[non_exhaustive]
    SamePillar {
        /// The last day of the instrument at fault.
        end: Date,
        /// The other quote's position among the quotes.
        other_row: usize,
        /// The other quote's instrument.
        other: Instrument,
        /// The other quote's pillar.
        pillar: Date,
    },
    /// A curve fits the earlier quotes, but no curve fits this quote as well.
    #[error(
        "no curve with positive discount factors fits it and the earlier quotes; check its value and its unit"
    )]
    NoFit,
}

/// A rate in per cent, to four decimals at most.
pub(crate) fn per_cent(rate: f64) -> String {
    format!("{}%", (1e6 * rate).round() / 1e4)
}
