//! The values of keys that a job may write in more than one way.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::reference::Day;

/// A tenor in whole months.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Months(pub i32);

impl Months {
    /// Twelve months.
    pub const YEAR: Self = Self(12);
}

impl fmt::Display for Months {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if self.0 % 12 == 0 {
            write!(formatter, "{}Y", self.0 / 12)
        } else {
            write!(formatter, "{}M", self.0)
        }
    }
}

impl Serialize for Months {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A date of a trade.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum When {
    /// This date.
    On(Day),
    /// This tenor after the spot date.
    After(Months),
}

/// The start of a trade.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Start {
    /// The spot date of a swaption's expiry.
    Expiry,
    /// A date or a tenor.
    #[serde(untagged)]
    At(When),
}

/// One number for all periods, or one for each.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum PerPeriod {
    /// The number of all periods.
    Same(f64),
    /// The number of each period, past ones included.
    List(Vec<f64>),
}

impl PerPeriod {
    /// The number of one period.
    pub fn at(&self, period: usize) -> f64 {
        match self {
            Self::Same(number) => *number,
            Self::List(numbers) => numbers[period],
        }
    }
}

/// A strike, a margin or a coupon's fixed part.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Level {
    /// The par rate of the swap on the trade's periods.
    Atm,
    /// The level at which the trade is worth zero, or a note par.
    Par,
    /// A level that the term sheet gives.
    #[serde(untagged)]
    Given(PerPeriod),
}

/// A rate that a trade observes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Index {
    /// The convention's index.
    Forward,
    /// A swap rate, or the spread between two.
    #[serde(untagged)]
    Swap(SwapIndex),
}

/// A swap rate, or the spread between two.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct SwapIndex {
    /// The swap's length in years.
    pub cms: i32,
    /// The length of the swap whose rate is taken off.
    pub less: Option<i32>,
}

/// How long before its date an exercise is decided.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Notice {
    /// A number of business days.
    BusinessDays(u32),
    /// A tenor.
    Tenor(Months),
}

/// Whether, or when, an option was exercised.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum Exercised {
    /// Whether the option was exercised, at the last date whose notice was due.
    Flag(bool),
    /// At this exercise date.
    On(Day),
}
