//! What a market's name implies, and the legs that follow from it.

use crate::{Calendar, Date, DayCount, Error, Roll, Stub, Tenor};

/// The rules of a floating-rate index and of its standard swap. Change any field for a trade that departs from them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Convention {
    /// The days on which the index is published.
    pub index_calendar: Calendar,
    /// The index's own day count.
    pub index_day_count: DayCount,
    /// Whether the index is an overnight rate, compounded in arrears.
    pub is_compounded: bool,
    /// The index's tenor. For an overnight rate, it is the period of caps.
    pub index_period: Tenor,
    /// The calendar of accrual and payment dates.
    pub calendar: Calendar,
    /// Where accrual dates move from a holiday.
    pub roll: Roll,
    /// Whether a schedule from a month's last business day stays at month ends.
    pub end_of_month: bool,
    /// Where an odd period goes.
    pub stub: Stub,
    /// The business days from a trade to its start.
    pub spot_lag: i32,
    /// The business days from the fixing of a term rate or a swap rate to its start.
    pub fixing_lag: i32,
    /// The business days from a period's end to its payment.
    pub payment_delay: i32,
    /// A swap's floating leg.
    pub floating: LegRules,
    /// A swap's fixed leg.
    pub fixed: LegRules,
}

/// How often a leg pays, and how it accrues.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LegRules {
    /// The length of a period.
    pub frequency: Tenor,
    /// The rule for a period's year fraction.
    pub day_count: DayCount,
}

impl LegRules {
    /// A leg with these periods and this day count.
    pub fn new(frequency: Tenor, day_count: DayCount) -> Self {
        Self {
            frequency,
            day_count,
        }
    }
}

/// One period of a leg.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct AccrualPeriod {
    /// When the period's rate is known. For a compounded rate, that is the end.
    pub fixing: Date,
    /// When interest starts.
    pub start: Date,
    /// When interest ends.
    pub end: Date,
    /// When the interest is paid.
    pub payment: Date,
    /// The year fraction in the leg's day count.
    pub accrual: f64,
    /// The year fraction in the index's day count.
    pub index_accrual: f64,
}

impl Convention {
    /// Euribor with a tenor of this many months, swapped against an annual 30/360 fixed leg.
    pub fn euribor(months: i32) -> Self {
        let period = Tenor::from_months(months);
        Self {
            is_compounded: false,
            index_period: period,
            fixing_lag: 2,
            floating: LegRules {
                frequency: period,
                day_count: DayCount::Act360,
            },
            fixed: LegRules {
                frequency: Tenor::from_months(12),
                day_count: DayCount::Thirty360,
            },
            ..Self::overnight(Calendar::target(), DayCount::Act360, 2, 0)
        }
    }

    /// The euro's overnight rate, with annual ACT/360 legs that pay one business day late.
    pub fn estr() -> Self {
        Self::overnight(Calendar::target(), DayCount::Act360, 2, 1)
    }

    /// The dollar's overnight rate, with annual ACT/360 legs that pay two business days late.
    pub fn sofr() -> Self {
        Self::overnight(Calendar::sofr(), DayCount::Act360, 2, 2)
    }

    /// Sterling's overnight rate, with annual ACT/365F legs that start on the day of the trade.
    pub fn sonia() -> Self {
        Self::overnight(Calendar::london(), DayCount::Act365Fixed, 0, 0)
    }

    fn overnight(
        calendar: Calendar,
        day_count: DayCount,
        spot_lag: i32,
        payment_delay: i32,
    ) -> Self {
        let annual = LegRules {
            frequency: Tenor::from_months(12),
            day_count,
        };
        Self {
            index_calendar: calendar.clone(),
            index_day_count: day_count,
            is_compounded: true,
            index_period: Tenor::from_months(3),
            calendar,
            roll: Roll::default(),
            end_of_month: false,
            stub: Stub::default(),
            spot_lag,
            fixing_lag: spot_lag,
            payment_delay,
            floating: annual,
            fixed: annual,
        }
    }

    /// The start of a swap that is traded on this day.
    pub fn spot(&self, today: Date) -> Result<Date, Error> {
        let trade_date = self.calendar.adjust(today, Roll::Following)?;
        self.calendar.advance(trade_date, self.spot_lag)
    }

    /// The business day that a date rolls to.
    pub fn adjust(&self, date: Date) -> Result<Date, Error> {
        self.calendar.adjust(date, self.roll)
    }

    /// The date `count` tenors after `anchor`, under the end-of-month rule and before any adjustment.
    pub fn rolled(&self, anchor: Date, tenor: Tenor, count: i32) -> Result<Date, Error> {
        let date = tenor.after(anchor, count)?;
        let stays_at_month_end =
            self.end_of_month && tenor.days == 0 && self.is_month_end(anchor)?;
        Ok(if stays_at_month_end {
            date.end_of_month()
        } else {
            date
        })
    }

    /// Whether no business day follows in the same month.
    pub fn is_month_end(&self, date: Date) -> Result<bool, Error> {
        Ok(self.calendar.advance(date, 1)? > date.end_of_month())
    }

    /// The rules of a leg that follows the index's own periods.
    pub fn index_leg(&self) -> LegRules {
        LegRules {
            frequency: self.index_period,
            day_count: self.floating.day_count,
        }
    }

    /// The periods from `start` to `end`, neither of which need be adjusted.
    pub fn leg(
        &self,
        rules: LegRules,
        start: Date,
        end: Date,
    ) -> Result<Vec<AccrualPeriod>, Error> {
        let roll = |count: i32| {
            let anchor = if count > 0 { start } else { end };
            self.adjust(self.rolled(anchor, rules.frequency, count)?)
        };
        let dates = self.stub.schedule(
            self.adjust(start)?,
            self.adjust(end)?,
            |date| date.years_since(start),
            roll,
        )?;
        dates
            .windows(2)
            .map(|ends| self.period(rules.day_count, ends[0], ends[1]))
            .collect()
    }

    /// The period between two adjusted dates.
    pub fn period(
        &self,
        day_count: DayCount,
        start: Date,
        end: Date,
    ) -> Result<AccrualPeriod, Error> {
        let delayed = self.calendar.advance(end, self.payment_delay)?;
        Ok(AccrualPeriod {
            fixing: if self.is_compounded {
                end
            } else {
                self.fixing_before(start)?
            },
            start,
            end,
            payment: self.calendar.adjust(delayed, Roll::Following)?,
            accrual: day_count.between(start, end),
            index_accrual: self.index_day_count.between(start, end),
        })
    }

    /// The fixing date of a term rate that starts on this day.
    pub fn fixing_before(&self, start: Date) -> Result<Date, Error> {
        let lagged = self.index_calendar.advance(start, -self.fixing_lag)?;
        self.index_calendar.adjust(lagged, Roll::Preceding)
    }
}
