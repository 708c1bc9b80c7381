//! The dates that a trade's terms came to, for checking against a term sheet.

use lmm_dates::{AccrualPeriod, Date};
use lmm_market::Day;
use serde::Serialize;

/// The resolved dates of one trade.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TradeSchedule {
    /// The trade's id.
    pub id: String,
    /// The trade's floating periods, then any separate fixed periods, then any exercise dates.
    pub rows: Vec<ScheduleRow>,
}

/// One period, payment or exercise date.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScheduleRow {
    /// `floating`, `fixed`, `payment`, `exercise`, or `model` for one of the model's own periods.
    pub leg: &'static str,
    /// When the rate is known, or the holder decides.
    pub fixing: Option<ScheduleDate>,
    /// When interest starts. For an exercise, this is the start of the first period that it concerns.
    pub start: Option<ScheduleDate>,
    /// When interest ends.
    pub end: Option<ScheduleDate>,
    /// When the payment is made.
    pub payment: Option<ScheduleDate>,
    /// The year fraction.
    pub accrual: Option<f64>,
    /// The index over the period, as a decimal: from its past fixings, and today's curve.
    pub rate: Option<f64>,
}

/// A day of a schedule. It prints as its date if it has one.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ScheduleDate {
    /// Years from today.
    pub time: f64,
    /// The date as year-month-day, in a job with dates.
    pub date: Option<String>,
}

impl std::fmt::Display for ScheduleDate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.date {
            Some(date) => date.fmt(f),
            None => Day::from(self.time).to_string().fmt(f),
        }
    }
}

impl From<Day> for ScheduleDate {
    fn from(day: Day) -> Self {
        Self {
            time: day.time,
            date: day.date.map(|date| date.to_string()),
        }
    }
}

impl ScheduleRow {
    /// The row of one of a model's own periods, which has this forward.
    pub fn of_model(today: Date, period: &AccrualPeriod, forward: f64) -> Self {
        let day = |date: Date| Some(Day::new(today, date).into());
        Self {
            leg: "model",
            fixing: day(period.fixing),
            start: day(period.start),
            end: day(period.end),
            payment: day(period.payment),
            accrual: Some(period.accrual),
            rate: Some(forward),
        }
    }
}
