//! A market: today, a convention, the curves and the past.

use std::fmt::Write;

use serde::Serialize;

use super::draws::Draws;
use super::{CalendarName, DayCount, Months};
use crate::reference::{Calendar, Day};

/// An index and its rules, as the manual's table of conventions gives them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Convention {
    /// Three-month Euribor.
    #[serde(rename = "euribor-3m")]
    Euribor3m,
    /// Six-month Euribor.
    #[serde(rename = "euribor-6m")]
    Euribor6m,
    /// The euro's overnight rate.
    Estr,
    /// The dollar's overnight rate.
    Sofr,
    /// Sterling's overnight rate.
    Sonia,
}

impl Convention {
    /// Every convention.
    pub const ALL: [Self; 5] = [
        Self::Euribor3m,
        Self::Euribor6m,
        Self::Estr,
        Self::Sofr,
        Self::Sonia,
    ];

    /// Whether the index is an overnight rate, as against a term rate.
    pub fn is_overnight(self) -> bool {
        !matches!(self, Self::Euribor3m | Self::Euribor6m)
    }

    /// The length of a period of a trade that has one leg.
    pub fn index_period(self) -> Months {
        if self == Self::Euribor6m {
            Months(6)
        } else {
            Months(3)
        }
    }

    /// The length of a floating period of the standard swap.
    pub fn floating_frequency(self) -> Months {
        if self.is_overnight() {
            Months::YEAR
        } else {
            self.index_period()
        }
    }

    /// The day count in which the index is quoted.
    pub fn index_day_count(self) -> DayCount {
        if self == Self::Sonia {
            DayCount::Act365Fixed
        } else {
            DayCount::Act360
        }
    }

    /// The day count of the standard swap's fixed leg.
    pub fn fixed_day_count(self) -> DayCount {
        if self.is_overnight() {
            self.index_day_count()
        } else {
            DayCount::Thirty360
        }
    }

    /// The calendar on which the index is fixed.
    pub fn calendar(self) -> CalendarName {
        match self {
            Self::Sofr => CalendarName::Sofr,
            Self::Sonia => CalendarName::London,
            _ => CalendarName::Target,
        }
    }

    /// The business days from today to the spot date.
    pub fn spot_lag(self) -> u32 {
        if self == Self::Sonia { 0 } else { 2 }
    }

    /// The business days from a period's end to its payment.
    pub fn payment_delay(self) -> u32 {
        match self {
            Self::Estr => 1,
            Self::Sofr => 2,
            _ => 0,
        }
    }
}

/// Continuously compounded zero rates, with flat forwards between them.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ZeroCurve {
    /// The pillars, in years from today.
    pub time: Vec<f64>,
    /// The zero rate to each pillar.
    pub zero: Vec<f64>,
}

/// Invented past rates. Each differs from day to day and from tenor to tenor, so that a fixing
/// which is read from the wrong row changes the price.
#[derive(Clone, Debug, PartialEq)]
pub struct History {
    /// The first day of the tables.
    pub first_day: Day,
    /// The rate around which the index moves.
    pub level: f64,
    /// Whether today's rates have been published.
    pub has_today: bool,
    /// The tenors in the table of swap rates, which also has an overnight convention's term rates.
    pub tenors: Vec<Months>,
}

/// The keys of `[market]`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Market {
    /// Today.
    pub date: Day,
    /// The index and its rules.
    pub convention: Convention,
    /// The curve that projects the index.
    pub curve: ZeroCurve,
    /// The curve that discounts, if it is another.
    pub discount_curve: Option<ZeroCurve>,
    /// Whether schedules keep to month ends by default.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub end_of_month: bool,
    /// Days that are closed on top of the convention's holidays.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub holidays: Vec<Day>,
    /// Holidays of the convention that are open after all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub business_days: Vec<Day>,
    /// The past, which a job names as two files.
    #[serde(skip)]
    pub history: History,
}

/// How far a past rate strays from its trend from one day to the next.
const DAILY_NOISE: f64 = 0.002;
/// The height of the slow wave in past rates, which takes them through barriers and ranges.
const WAVE_HEIGHT: f64 = 0.006;
/// The days in which that wave turns by one radian, so that it repeats in about 16 months.
const WAVE_DAYS: f64 = 75.0;
/// What a past rate gains for each doubling of its tenor.
const TERM_PREMIUM: f64 = 0.001;

impl Market {
    /// The index's fixing of `day`, if it has been published.
    pub fn fixing(&self, day: Day) -> Option<f64> {
        self.swap_fixing(day, Months(0))
    }

    /// The swap rate or term rate of `day`, if it has been published.
    pub fn swap_fixing(&self, day: Day, tenor: Months) -> Option<f64> {
        if day > self.date || (day == self.date && !self.history.has_today) {
            return None;
        }
        let mut draws = Draws::new(u64::from(day.serial()) << 16 | tenor.0 as u64);
        let noise = draws.between(-DAILY_NOISE, DAILY_NOISE);
        let wave = WAVE_HEIGHT * (f64::from(day.serial()) / WAVE_DAYS).sin();
        let premium = TERM_PREMIUM * f64::from(1 + tenor.0).log2();
        Some(super::draws::rounded(
            self.history.level + wave + premium + noise,
        ))
    }

    /// The table of the index's fixings, as CSV.
    pub fn fixings_table(&self) -> String {
        let mut table = String::from("date,rate\n");
        for day in self.past_business_days() {
            if let Some(rate) = self.fixing(day) {
                writeln!(table, "{day},{:.5}%", 100.0 * rate).unwrap();
            }
        }
        table
    }

    /// The table of past swap rates and term rates, as CSV.
    pub fn swap_fixings_table(&self) -> String {
        let mut table = String::from("date,tenor,rate\n");
        for day in self.past_business_days() {
            for &tenor in &self.history.tenors {
                if let Some(rate) = self.swap_fixing(day, tenor) {
                    writeln!(table, "{day},{tenor},{:.5}%", 100.0 * rate).unwrap();
                }
            }
        }
        table
    }

    fn past_business_days(&self) -> Vec<Day> {
        let calendar = Calendar::of_index(self);
        let mut days = Vec::new();
        let mut day = calendar.following(self.history.first_day);
        while day <= self.date {
            days.push(day);
            day = calendar.after(day, 1);
        }
        days
    }
}
