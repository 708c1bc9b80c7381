//! Today, and the times of other days.

use lmm_dates::{Convention, Date};

use super::calendars::Calendars;
use super::index_name::IndexName;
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
        Self { time: date.years_since(today), date: Some(date) }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Clock {
    pub today: Option<Date>,
    /// Only with a date.
    pub convention: Option<Convention>,
    pub calendars: Calendars,
    /// The convention's index.
    pub index_name: Option<IndexName>,
    /// Whether the market says if schedules keep to month ends.
    pub states_end_of_month: bool,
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
            (When::Tenor(span), Some(today)) => {
                Ok(Day::new(today, span.after(today, 1).map_err(|cause| cause.to_string())?).time)
            }
            _ => self.day(when).map(|day| day.time),
        }
    }
}

/// A schedule's date, before any adjustment. A tenor counts from the spot date, and so does a number of
/// years that is whole months. Any other number is the nearest day.
pub(crate) fn schedule_date(
    convention: &Convention,
    today: Date,
    when: When,
) -> Result<Date, lmm_dates::Error> {
    match when {
        When::Date(date) => Ok(date),
        When::Tenor(span) => convention.rolled(convention.spot(today)?, span, 1),
        When::Years(years) => match Span::from_years(years) {
            Some(span) => schedule_date(convention, today, When::Tenor(span)),
            None => today.add_days((365.0 * years).round() as i32),
        },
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
