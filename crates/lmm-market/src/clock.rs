//! Today, and the times of other days.

use std::fmt;

use lmm_dates::{Convention, Date, When};

use crate::Error;

const DAYS_IN_A_YEAR: f64 = 365.0;

/// A time in years from today, and its date if the market has dates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Day {
    /// The years from today, as ACT/365F.
    pub time: f64,
    /// The date.
    pub date: Option<Date>,
}

impl Day {
    /// A date, as seen from today.
    pub fn new(today: Date, date: Date) -> Self {
        Self {
            time: date.years_since(today),
            date: Some(date),
        }
    }
}

impl From<f64> for Day {
    fn from(time: f64) -> Self {
        Self { time, date: None }
    }
}

/// A day prints as its date if it has one, and otherwise as its time to six decimals.
impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.date {
            Some(date) => date.fmt(f),
            None => ((self.time * 1e6).round() / 1e6).fmt(f),
        }
    }
}

/// A market's date and convention. The default has neither, and works in plain years.
#[derive(Clone, Debug, Default)]
pub struct Clock {
    today: Option<Date>,
    convention: Option<Convention>,
}

impl Clock {
    /// A clock with a date and a convention, whose schedules follow calendars.
    pub fn new(today: Date, convention: Convention) -> Self {
        Self {
            today: Some(today),
            convention: Some(convention),
        }
    }

    /// A clock whose schedules are in plain years. With a date, it can also take other dates.
    pub fn without_convention(today: Option<Date>) -> Self {
        Self {
            today,
            convention: None,
        }
    }

    /// The market's date.
    pub fn today(&self) -> Option<Date> {
        self.today
    }

    /// The convention of the market's index.
    pub fn convention(&self) -> Option<&Convention> {
        self.convention.as_ref()
    }

    /// The date and the convention, if the clock has both.
    pub fn dated(&self) -> Option<(Date, &Convention)> {
        self.today.zip(self.convention.as_ref())
    }

    /// A point in time without any calendar, so that a tenor is its nominal years.
    pub fn nominal_day(&self, when: When) -> Result<Day, Error> {
        match when {
            When::Years(years) => Ok(years.into()),
            When::Tenor(tenor) => Ok(tenor.years().into()),
            When::Date(date) => Ok(Day::new(self.today.ok_or(Error::NoDate)?, date)),
        }
    }

    /// A day of a schedule. Under a convention it is a business day, and a tenor counts from the spot date.
    pub fn business_day(&self, when: When) -> Result<Day, Error> {
        let Some((today, convention)) = self.dated() else {
            return self.nominal_day(when);
        };
        let date = convention.adjust(when.unadjusted(convention, today)?)?;
        Ok(Day::new(today, date))
    }

    /// The time of a curve's pillar. A tenor counts from today.
    pub fn pillar(&self, when: When) -> Result<f64, Error> {
        match (when, self.today) {
            (When::Tenor(tenor), Some(today)) => Ok(tenor.after(today, 1)?.years_since(today)),
            _ => Ok(self.nominal_day(when)?.time),
        }
    }

    /// The date that is nearest to a time. For a time that came from a date, it is that date.
    pub fn date_at(&self, time: f64) -> Option<Date> {
        self.today?
            .add_days((DAYS_IN_A_YEAR * time).round() as i32)
            .ok()
    }
}
