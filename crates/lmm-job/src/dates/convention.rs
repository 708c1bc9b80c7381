//! What a market's name implies.

use fasti::calendars::{TARGET, uk, us};
use fasti::{BusinessDayConvention as Roll, Date};

use super::{Calendars, DayCount, Stub};
use crate::input::Span;

#[derive(Clone)]
pub(crate) struct Convention {
    /// The index's own calendar and day count, which no trade changes.
    pub index_calendar: Calendars,
    pub index_day_count: DayCount,
    pub is_compounded: bool,
    /// The period of the model, and of caps.
    pub index_period: Span,
    pub calendar: Calendars,
    pub roll: Roll,
    pub end_of_month: bool,
    pub stub: Stub,
    /// In business days.
    pub spot_lag: i32,
    pub fixing_lag: i32,
    pub payment_delay: i32,
    /// A swap's legs.
    pub floating: LegRules,
    pub fixed: LegRules,
}

#[derive(Clone, Copy)]
pub(crate) struct LegRules {
    pub frequency: Span,
    pub day_count: DayCount,
}

type Maker = fn() -> Convention;

pub(crate) const CONVENTIONS: [(&str, Maker); 5] = [
    ("euribor-3m", || euribor(3)),
    ("euribor-6m", || euribor(6)),
    ("estr", || overnight(TARGET, DayCount::Act360, 2, 1)),
    ("sofr", || overnight(us::SOFR, DayCount::Act360, 2, 2)),
    ("sonia", || overnight(uk::SETTLEMENT, DayCount::Act365, 0, 0)),
];

fn months(months: i32) -> Span {
    Span { months, days: 0 }
}

fn overnight(
    calendar: fasti::Calendar,
    day_count: DayCount,
    spot_lag: i32,
    payment_delay: i32,
) -> Convention {
    let annual = LegRules { frequency: months(12), day_count };
    Convention {
        index_calendar: Calendars::new(calendar),
        index_day_count: day_count,
        is_compounded: true,
        index_period: months(3),
        calendar: Calendars::new(calendar),
        roll: Roll::ModifiedFollowing,
        end_of_month: false,
        stub: Stub::default(),
        spot_lag,
        fixing_lag: 0,
        payment_delay,
        floating: annual,
        fixed: annual,
    }
}

fn euribor(period: i32) -> Convention {
    Convention {
        is_compounded: false,
        index_period: months(period),
        fixing_lag: 2,
        floating: LegRules { frequency: months(period), day_count: DayCount::Act360 },
        fixed: LegRules { frequency: months(12), day_count: DayCount::Thirty360 },
        ..overnight(TARGET, DayCount::Act360, 2, 0)
    }
}

impl Convention {
    pub fn spot(&self, today: Date) -> Result<Date, String> {
        self.calendar.advance(self.calendar.adjust(today, Roll::Following)?, self.spot_lag)
    }

    pub fn adjust(&self, date: Date) -> Result<Date, String> {
        self.calendar.adjust(date, self.roll)
    }

    /// So many tenors from a date, before any adjustment.
    pub fn rolled(&self, anchor: Date, span: Span, count: i32) -> Result<Date, String> {
        let date = span.after(anchor, count)?;
        let is_last = self.calendar.advance(anchor, 1)?.month() != anchor.month();
        Ok(if self.end_of_month && is_last && span.days == 0 { date.end_of_month() } else { date })
    }

    /// The rules of a leg that follows the index's own periods.
    pub fn index_leg(&self) -> LegRules {
        LegRules { frequency: self.index_period, day_count: self.floating.day_count }
    }
}
