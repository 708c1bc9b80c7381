//! Business days and day counts, from the `fasti` crate.

use fasti::calendars::{TARGET, WEEKENDS_ONLY, uk, us};
use fasti::{BusinessDayConvention as Roll, Calendar, Date, DayCount as _, TimeError};

use crate::Error;
use crate::input::Field;

const CALENDARS: [(&str, Calendar<'static>); 6] = [
    ("target", TARGET),
    ("london", uk::SETTLEMENT),
    ("sofr", us::SOFR),
    ("new-york", us::FEDERAL_RESERVE),
    ("us-government-bond", us::GOVERNMENT_BOND),
    ("weekends", WEEKENDS_ONLY),
];

pub(crate) const ROLLS: [(&str, Roll); 5] = [
    ("modified-following", Roll::ModifiedFollowing),
    ("following", Roll::Following),
    ("preceding", Roll::Preceding),
    ("modified-preceding", Roll::ModifiedPreceding),
    ("unadjusted", Roll::Unadjusted),
];

/// A business day is one in all of these.
#[derive(Clone)]
pub(crate) struct Calendars(fasti::CalendarBuilder);

impl Calendars {
    pub fn new(calendar: Calendar) -> Self {
        Self(fasti::CalendarBuilder::from_calendar(calendar))
    }

    /// A name, or a list of names.
    pub fn read(field: &Field) -> Result<Self, Error> {
        let calendars = if field.is_list() {
            field.list(|name| name.choice(&CALENDARS))?
        } else {
            vec![field.choice(&CALENDARS)?]
        };
        Ok(Self(
            calendars.into_iter().fold(Self::new(WEEKENDS_ONLY).0, fasti::CalendarBuilder::union),
        ))
    }

    pub fn adjust(&self, date: Date, roll: Roll) -> Result<Date, String> {
        self.0.view().adjust(date, roll).map_err(|cause| cause.to_string())
    }

    /// So many business days on, or back. With none, the date stays.
    pub fn advance(&self, date: Date, days: i32) -> Result<Date, String> {
        let calendar = self.0.view();
        let step = |date, _| {
            if days > 0 {
                calendar.next_business_day(date)
            } else {
                calendar.prev_business_day(date)
            }
        };
        (0..days.abs()).try_fold(date, step).ok_or_else(|| TimeError::DateOutOfRange.to_string())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DayCount {
    Act360,
    Act365,
    ActAct,
    Thirty360,
    ThirtyE360,
}

impl DayCount {
    pub fn read(field: &Field) -> Result<Self, Error> {
        let names = [
            ("act/360", Self::Act360),
            ("act/365f", Self::Act365),
            ("act/act", Self::ActAct),
            ("30/360", Self::Thirty360),
            ("30e/360", Self::ThirtyE360),
        ];
        names
            .iter()
            .find(|name| field.as_text().is_some_and(|text| text.eq_ignore_ascii_case(name.0)))
            .map_or_else(|| field.choice(&names), |name| Ok(name.1))
    }

    pub fn between(self, start: Date, end: Date) -> f64 {
        let (days, year) = match self {
            Self::Act360 => fasti::Act360.year_fraction(start, end),
            Self::Act365 => fasti::Act365Fixed.year_fraction(start, end),
            Self::ActAct => fasti::ActActISDA.year_fraction(start, end),
            Self::Thirty360 => fasti::Thirty360Bond.year_fraction(start, end),
            Self::ThirtyE360 => fasti::Thirty360European.year_fraction(start, end),
        }
        .parts();
        days as f64 / year as f64
    }

    /// The mean accrual of a calendar year.
    pub fn per_year(self) -> f64 {
        match self {
            Self::Act360 => 365.25 / 360.0,
            Self::Act365 => 365.25 / 365.0,
            Self::ActAct | Self::Thirty360 | Self::ThirtyE360 => 1.0,
        }
    }
}
