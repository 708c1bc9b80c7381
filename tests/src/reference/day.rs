//! Dates and day counts. Only the Gregorian calendar comes from `fasti`.

use std::fmt;

use fasti::{Date, Month};
use serde::{Serialize, Serializer};

use crate::generated::{DayCount, Months};

/// A date. Its arithmetic panics outside the years 1901 to 2199, which no generated trade leaves.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Day(pub(super) Date);

impl Day {
    /// The date of a year, a month from 1 to 12, and a day of that month.
    pub fn new(year: i32, month: i32, day: i32) -> Self {
        let month = Month::try_from_u8(month as u8).unwrap();
        Self(Date::from_ymd(year as u16, month, day as u8).unwrap())
    }

    /// The year.
    pub fn year(self) -> i32 {
        i32::from(self.0.year().get())
    }

    /// The month, from 1 to 12.
    pub fn month(self) -> i32 {
        i32::from(self.0.month().get())
    }

    /// The day of the month.
    pub fn day_of_month(self) -> i32 {
        i32::from(self.0.day())
    }

    /// A number that rises by one each day.
    pub fn serial(self) -> u32 {
        self.0.serial()
    }

    /// The date that is `days` calendar days later, or earlier if `days` is negative.
    pub fn plus_days(self, days: i32) -> Self {
        Self(self.0.add_days(days).unwrap())
    }

    /// The same day of a later or earlier month, or that month's last day if it is shorter.
    pub fn plus(self, months: Months) -> Self {
        Self(self.0.add_months(months.0).unwrap())
    }

    /// The last calendar day of the month.
    pub fn month_end(self) -> Self {
        Self(self.0.end_of_month())
    }

    /// The calendar days from this date to `later`.
    pub fn days_until(self, later: Self) -> i32 {
        later.0.days_since(self.0)
    }
}

impl fmt::Display for Day {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.0)
    }
}

impl fmt::Debug for Day {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}", self.0)
    }
}

impl Serialize for Day {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The fraction of a year from `start` to `end`.
pub fn year_fraction(day_count: DayCount, start: Day, end: Day) -> f64 {
    let days = f64::from(start.days_until(end));
    match day_count {
        DayCount::Act360 => days / 360.0,
        DayCount::Act365Fixed => days / 365.0,
        DayCount::ActAct => years_since_zero(end) - years_since_zero(start),
        DayCount::Thirty360 => {
            let start_day = start.day_of_month().min(30);
            let end_day = if start_day == 30 {
                end.day_of_month().min(30)
            } else {
                end.day_of_month()
            };
            months_apart(start, end) / 12.0 + f64::from(end_day - start_day) / 360.0
        }
        DayCount::ThirtyE360 => {
            let start_day = start.day_of_month().min(30);
            let end_day = end.day_of_month().min(30);
            months_apart(start, end) / 12.0 + f64::from(end_day - start_day) / 360.0
        }
    }
}

fn months_apart(start: Day, end: Day) -> f64 {
    f64::from(12 * (end.year() - start.year()) + end.month() - start.month())
}

/// ACT/ACT (ISDA) counts each day as a share of its own year.
fn years_since_zero(day: Day) -> f64 {
    let new_year = Day::new(day.year(), 1, 1);
    let year_length = new_year.days_until(Day::new(day.year() + 1, 1, 1));
    f64::from(day.year()) + f64::from(new_year.days_until(day)) / f64::from(year_length)
}
