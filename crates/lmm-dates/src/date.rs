//! A day of the Gregorian calendar.

use std::fmt;

use crate::Error;

/// A day from 1901 to 2199. It prints as year-month-day.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date {
    pub(crate) inner: fasti::Date,
}

impl Date {
    /// The date with this year, month and day of the month. January is month 1.
    pub fn new(year: u32, month: u32, day: u32) -> Result<Self, Error> {
        let date = || {
            let month = fasti::Month::try_from_u8(month.try_into().ok()?).ok()?;
            fasti::Date::from_ymd(year.try_into().ok()?, month, day.try_into().ok()?).ok()
        };
        date().map(|inner| Self { inner }).ok_or(Error::OutOfRange)
    }

    /// The year, the month and the day of the month.
    pub fn parts(self) -> (u32, u32, u32) {
        let (year, month, day) = self.inner.to_ymd();
        (year.get().into(), month.get().into(), day.into())
    }

    /// The month, from 1 for January.
    pub(crate) fn month(self) -> u32 {
        let (_, month, _) = self.parts();
        month
    }

    /// The date that is this many calendar days later, or earlier for a negative count.
    pub fn add_days(self, days: i32) -> Result<Self, Error> {
        self.inner
            .add_days(within_reach(days))
            .map(|inner| Self { inner })
            .map_err(|_| Error::OutOfRange)
    }

    /// The date that is this many months later, or earlier for a negative count. A day that the month lacks becomes its
    /// last.
    pub fn add_months(self, months: i32) -> Result<Self, Error> {
        self.inner
            .add_months(within_reach(months))
            .map(|inner| Self { inner })
            .map_err(|_| Error::OutOfRange)
    }

    /// The calendar days from another date to this one.
    pub fn days_since(self, other: Self) -> i32 {
        self.inner.days_since(other.inner)
    }

    /// The years from another date to this one, as ACT/365F.
    pub fn years_since(self, other: Self) -> f64 {
        f64::from(self.days_since(other)) / 365.0
    }

    /// The last day of this date's month.
    #[must_use]
    pub fn end_of_month(self) -> Self {
        Self {
            inner: self.inner.end_of_month(),
        }
    }
}

/// Limits a count of days or months. A larger count is out of range anyway, and could overflow.
fn within_reach(count: i32) -> i32 {
    count.clamp(-1 << 20, 1 << 20)
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl fmt::Debug for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
