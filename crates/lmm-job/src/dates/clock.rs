//! Today, and the times of other days.

use fasti::Date;

use super::Convention;
use crate::input::{Span, When};

/// A time in years from today, and its date if the job has dates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Day {
    pub time: f64,
    pub date: Option<Date>,
}

impl From<f64> for Day {
    fn from(time: f64) -> Self {
        Self { time, date: None }
    }
}

impl Day {
    /// Time is ACT/365F.
    pub fn new(today: Date, date: Date) -> Self {
        Self { time: f64::from(date.days_since(today)) / 365.0, date: Some(date) }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Clock {
    pub today: Option<Date>,
    /// Only with a date.
    pub convention: Option<Convention>,
}

impl Clock {
    pub fn dated(&self) -> Option<(Date, &Convention)> {
        self.today.zip(self.convention.as_ref())
    }

    /// Without a calendar: a tenor is nominal.
    pub fn day(&self, when: When) -> Result<Day, String> {
        match when {
            When::Years(years) => Ok(years.into()),
            When::Tenor(span) => Ok(span.years().into()),
            When::Date(date) => Ok(Day::new(
                self.today.ok_or("is a date, so the job needs `date` in `[market]`")?,
                date,
            )),
        }
    }

    /// A curve's pillar: a tenor counts from today.
    pub fn pillar(&self, when: When) -> Result<f64, String> {
        match (when, self.today) {
            (When::Tenor(span), Some(today)) => Ok(Day::new(today, span.after(today, 1)?).time),
            _ => self.day(when).map(|day| day.time),
        }
    }
}

impl Convention {
    /// A schedule's date, before any adjustment. A tenor counts from the spot date, and so does a number of
    /// years that is whole months. Any other number is the nearest day.
    pub fn date(&self, today: Date, when: When) -> Result<Date, String> {
        match when {
            When::Date(date) => Ok(date),
            When::Tenor(span) => self.rolled(self.spot(today)?, span, 1),
            When::Years(years) => match Span::from_years(years) {
                Some(span) => self.date(today, When::Tenor(span)),
                None => Span { months: 0, days: (365.0 * years).round() as i32 }.after(today, 1),
            },
        }
    }
}

impl std::fmt::Display for Day {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.date {
            Some(date) => date.fmt(f),
            None => ((self.time * 1e6).round() / 1e6).fmt(f),
        }
    }
}
