//! Points in time and lengths of time, as a term sheet states them.

use std::fmt;

use crate::{Convention, Date, Error, Tenor};

/// A point in time, before any calendar is applied to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    /// A number of years from today.
    Years(f64),
    /// A tenor from today, or under a convention from the spot date.
    Tenor(Tenor),
    /// A date.
    Date(Date),
}

/// A length of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    /// A number of years.
    Years(f64),
    /// A number of months and days.
    Tenor(Tenor),
}

impl When {
    /// The date of a schedule, before it is adjusted for holidays.
    ///
    /// A tenor counts from the spot date, and so does a number of years that is whole months. Any other number gives
    /// the nearest day.
    pub fn unadjusted(self, convention: &Convention, today: Date) -> Result<Date, Error> {
        let from_spot = |tenor: Tenor| convention.rolled(convention.spot(today)?, tenor, 1);
        match self {
            Self::Date(date) => Ok(date),
            Self::Tenor(tenor) => from_spot(tenor),
            Self::Years(years) => match Tenor::from_years(years) {
                Some(tenor) => from_spot(tenor),
                None => today.add_days((365.0 * years).round() as i32),
            },
        }
    }
}

impl Length {
    /// The length in years without a calendar, where a month is a twelfth of a year.
    pub fn years(self) -> f64 {
        match self {
            Self::Years(years) => years,
            Self::Tenor(tenor) => tenor.years(),
        }
    }

    /// The length as a tenor, unless it is a number of years that is not whole months.
    pub fn tenor(self) -> Option<Tenor> {
        match self {
            Self::Years(years) => Tenor::from_years(years),
            Self::Tenor(tenor) => Some(tenor),
        }
    }
}

impl From<f64> for When {
    fn from(years: f64) -> Self {
        Self::Years(years)
    }
}

impl From<Tenor> for When {
    fn from(tenor: Tenor) -> Self {
        Self::Tenor(tenor)
    }
}

impl From<Date> for When {
    fn from(date: Date) -> Self {
        Self::Date(date)
    }
}

impl From<f64> for Length {
    fn from(years: f64) -> Self {
        Self::Years(years)
    }
}

impl From<Tenor> for Length {
    fn from(tenor: Tenor) -> Self {
        Self::Tenor(tenor)
    }
}

impl fmt::Display for When {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Years(years) => years.fmt(f),
            Self::Tenor(tenor) => tenor.fmt(f),
            Self::Date(date) => date.fmt(f),
        }
    }
}

impl fmt::Display for Length {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Years(years) => years.fmt(f),
            Self::Tenor(tenor) => tenor.fmt(f),
        }
    }
}
