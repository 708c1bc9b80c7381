//! Business days. Only the lists of holidays come from `fasti`.

use fasti::calendars;

use super::Day;
use crate::generated::{CalendarName, Market, Roll};

/// One calendar or several joined, with the market's own changes to the convention's calendar.
#[derive(Clone, Debug)]
pub struct Calendar<'a> {
    market: &'a Market,
    names: Vec<CalendarName>,
}

impl<'a> Calendar<'a> {
    /// The calendar on which the market's index is fixed.
    pub fn of_index(market: &'a Market) -> Self {
        Self {
            market,
            names: vec![market.convention.calendar()],
        }
    }

    /// The calendar that is closed whenever one of `names` is.
    pub fn joining(market: &'a Market, names: &[CalendarName]) -> Self {
        Self {
            market,
            names: names.to_vec(),
        }
    }

    /// Whether `day` is a business day.
    pub fn is_open(&self, day: Day) -> bool {
        self.names.iter().all(|&name| self.is_open_in(name, day))
    }

    fn is_open_in(&self, name: CalendarName, day: Day) -> bool {
        if name == self.market.convention.calendar() {
            if self.market.holidays.contains(&day) {
                return false;
            }
            if self.market.business_days.contains(&day) {
                return true;
            }
        }
        let built_in = match name {
            CalendarName::Target => calendars::TARGET,
            CalendarName::London => calendars::uk::SETTLEMENT,
            CalendarName::Sofr => calendars::us::SOFR,
            CalendarName::NewYork => calendars::us::FEDERAL_RESERVE,
            CalendarName::UsGovernmentBond => calendars::us::GOVERNMENT_BOND,
            CalendarName::Weekends => calendars::WEEKENDS_ONLY,
        };
        built_in.is_business_day(day.0)
    }

    /// The first business day on or after `day`.
    pub fn following(&self, mut day: Day) -> Day {
        while !self.is_open(day) {
            day = day.plus_days(1);
        }
        day
    }

    /// The last business day on or before `day`.
    pub fn preceding(&self, mut day: Day) -> Day {
        while !self.is_open(day) {
            day = day.plus_days(-1);
        }
        day
    }

    /// Where `roll` moves `day`.
    pub fn adjust(&self, day: Day, roll: Roll) -> Day {
        let following = self.following(day);
        let preceding = self.preceding(day);
        match roll {
            Roll::Unadjusted => day,
            Roll::Following => following,
            Roll::Preceding => preceding,
            Roll::ModifiedFollowing if following.month() == day.month() => following,
            Roll::ModifiedFollowing => preceding,
            Roll::ModifiedPreceding if preceding.month() == day.month() => preceding,
            Roll::ModifiedPreceding => following,
        }
    }

    /// The date `count` business days after `day`. With a count of zero, a holiday moves forward.
    pub fn after(&self, mut day: Day, count: u32) -> Day {
        for _ in 0..count {
            day = self.following(day.plus_days(1));
        }
        self.following(day)
    }

    /// The date `count` business days before `day`. With a count of zero, a holiday moves back.
    pub fn before(&self, mut day: Day, count: u32) -> Day {
        for _ in 0..count {
            day = self.preceding(day.plus_days(-1));
        }
        self.preceding(day)
    }

    /// Whether the month has no business day after `day`.
    pub fn ends_month(&self, day: Day) -> bool {
        day >= self.preceding(day.month_end())
    }
}
