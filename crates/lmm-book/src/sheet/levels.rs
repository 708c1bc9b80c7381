//! Rates in a term sheet: those that are given or left to be found, and those that are observed.

use lmm_dates::Length;
use lmm_products::PerPeriod;

/// A number that may be left to be solved for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Level {
    /// This number.
    Given(f64),
    /// The number that puts the trade at par: a swap is then worth zero, and a note its principal.
    Par,
}

/// One [`Level`] for all of a leg's periods, or one for each.
#[derive(Clone, Debug, PartialEq)]
pub enum Levels {
    /// One level for every period.
    Same(Level),
    /// A level for each period. A list that ends with [`Level::Par`] may be short, and that level then fills the rest
    /// of the leg.
    Each(Vec<Level>),
}

impl Levels {
    /// The first period's number, if every level is given.
    pub(crate) fn first_number(&self) -> Option<f64> {
        let levels = match self {
            Self::Same(level) => std::slice::from_ref(level),
            Self::Each(levels) => levels,
        };
        match levels.first() {
            Some(&Level::Given(number)) if !levels.contains(&Level::Par) => Some(number),
            _ => None,
        }
    }
}

impl From<f64> for Level {
    fn from(number: f64) -> Self {
        Self::Given(number)
    }
}

impl From<f64> for Levels {
    fn from(number: f64) -> Self {
        Self::Same(number.into())
    }
}

impl From<Level> for Levels {
    fn from(level: Level) -> Self {
        Self::Same(level)
    }
}

/// The fixed rate of a swap, or the strike of an option.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Strike {
    /// This rate, or one for each period.
    Given(PerPeriod),
    /// The par rate of the plain swap on the trade's periods.
    AtTheMoney,
    /// The rate at which the trade is worth zero. For an option, that is its swap's par rate.
    Par,
}

impl From<f64> for Strike {
    fn from(rate: f64) -> Self {
        Self::Given(rate.into())
    }
}

/// The rate that a coupon, a barrier or a cap looks at.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum IndexTerms {
    /// The market's index, over the trade's own period.
    #[default]
    Forward,
    /// The swap rate of this tenor.
    Cms(Length),
    /// The swap rate of the first tenor, less the swap rate of the second.
    CmsSpread(Length, Length),
}

impl IndexTerms {
    /// The length in years of the longest swap behind this rate. It is zero for the market's index.
    pub(crate) fn longest_swap(self) -> f64 {
        match self {
            Self::Forward => 0.0,
            Self::Cms(tenor) => tenor.years(),
            Self::CmsSpread(tenor, less) => tenor.years().max(less.years()),
        }
    }
}
