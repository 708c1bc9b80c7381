//! A day of the Gregorian calendar.

use std::fmt;

use crate::Error;

/// A day from 1901 to 2199. It prints as year-month-day.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date(pub(crate) fasti::Date);

impl Date {
    /// January is month 1.
    pub fn new(year: u32, month: u32, day: u32) -> Result<Self, Error> {
        let date = || {
            let month = fasti::Month::try_from_u8(month.try_into().ok()?).ok()?;
            fasti::Date::from_ymd(year.try_into().ok()?, month, day.try_into().ok()?).ok()
        };
        date().map(Self).ok_or(Error::OutOfRange)
    }

    /// The year, the month and the day of the month.
    pub fn parts(self) -> (u32, u32, u32) {
        let (year, month, day) = self.0.to_ymd();
        (year.get().into(), month.get().into(), day.into())
    }

    /// So many calendar days on, or back.
    pub fn add_days(self, days: i32) -> Result<Self, Error> {
        self.0
            .add_days(within_reach(days))
            .map(Self)
            .map_err(|_| Error::OutOfRange)
    }

    /// So many months on, or back. A day that the month lacks becomes its last.
    pub fn add_months(self, months: i32) -> Result<Self, Error> {
        self.0
            .add_months(within_reach(months))
            .map(Self)
            .map_err(|_| Error::OutOfRange)
    }

    /// The calendar days from another date to this one.
    pub fn days_since(self, other: Self) -> i32 {
        self.0.days_since(other.0)
    }

    /// The years from another date to this one, as ACT/365F.
    pub fn years_since(self, other: Self) -> f64 {
        f64::from(self.days_since(other)) / 365.0
    }

    /// The last day of its month.
    #[must_use]
    pub fn end_of_month(self) -> Self {
        Self(self.0.end_of_month())
    }
}

/// A larger count is out of range anyway, and could overflow.
fn within_reach(count: i32) -> i32 {
    count.clamp(-1 << 20, 1 << 20)
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Debug for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
