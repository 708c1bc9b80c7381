//! An overnight coupon, day by day.

use lmm_core::today::{Scalar, Today};
use lmm_dates::{AccrualPeriod, Date, Roll};

use super::RateIndex;
use crate::position::HOLIDAYS;
use crate::{Error, LegPeriod};

/// How an overnight rate is observed. The default compounds each day's own rate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Overnight {
    pub(super) lookback: u8,
    pub(super) has_observation_shift: bool,
    lockout: u8,
    pub(super) is_averaged: bool,
}

/// The days for which one fixing counts.
struct Night {
    fixing: Date,
    from: Date,
    to: Date,
}

impl Overnight {
    /// Takes each day's rate from so many business days before.
    pub fn with_lookback(self, lookback: u8) -> Self {
        Self { lookback, ..self }
    }

    /// Also takes each rate's weight from that earlier day.
    pub fn with_observation_shift(self) -> Self {
        Self {
            has_observation_shift: true,
            ..self
        }
    }

    /// Repeats the last rate before the period's final so many business days.
    pub fn with_lockout(self, lockout: u8) -> Self {
        Self { lockout, ..self }
    }

    /// Takes the simple average of the rates, and does not compound them.
    pub fn averaged(self) -> Self {
        Self {
            is_averaged: true,
            ..self
        }
    }

    /// The period with all that is known of its rate, and today's forward of that rate.
    pub(super) fn rate<'a>(
        self,
        index: &RateIndex,
        terms: LegPeriod,
        today: &'a Today,
    ) -> Result<(LegPeriod, Scalar<'a>), Error> {
        // Unless days and rates are out of step, the rest of the period compounds to a ratio of discount factors.
        if (self.lookback == 0 || self.has_observation_shift)
            && self.lockout == 0
            && !self.is_averaged
        {
            let terms = self.with_past(index, terms)?;
            return Ok((terms, terms.forward_today(today)));
        }
        let (calendar, day_count) = (
            &index.convention().index_calendar,
            index.convention().index_day_count,
        );
        let (mut known, mut until) = (None, terms.period.start());
        let (mut growth, mut sum) = (Scalar::ONE, Scalar::ZERO);
        for night in self.nights(index, &terms)? {
            let Night { fixing, from, to } = night?;
            let (next, published) = (calendar.advance(fixing, 1)?, index.fixing(fixing)?);
            let projected = || {
                today.interest(index.time(fixing), index.time(next))
                    / day_count.between(fixing, next)
            };
            let interest =
                published.map_or_else(projected, Scalar::from) * day_count.between(from, to);
            (growth, sum) = (growth * (interest + 1.0), sum + interest);
            if published.is_some() {
                (known, until) = (Some(growth.value()), index.time(next));
            }
        }
        let interest = if self.is_averaged { sum } else { growth - 1.0 };
        Ok((grown(terms, known, until), interest / terms.index_accrual))
    }

    /// The period with what its published fixings compound to, where days and rates are in step.
    fn with_past(self, index: &RateIndex, terms: LegPeriod) -> Result<LegPeriod, Error> {
        // A period that starts on a holiday takes the fixing of the business day before.
        if terms.period.start() > HOLIDAYS {
            return Ok(terms);
        }
        let (mut known, mut until) = (None, terms.period.start());
        for night in self.nights(index, &terms)? {
            let Night { fixing, from, to } = night?;
            let Some(rate) = index.fixing(fixing)? else {
                break;
            };
            known = Some(
                known.unwrap_or(1.0)
                    * (rate * index.convention().index_day_count.between(from, to) + 1.0),
            );
            until = index.time(to);
        }
        Ok(grown(terms, known, until))
    }

    /// The last day of a period that has a fixing of its own. The days of the lockout repeat it.
    pub(super) fn last_free_day(self, index: &RateIndex, terms: &LegPeriod) -> Result<Date, Error> {
        let calendar = &index.convention().index_calendar;
        let before_lockout = calendar.advance(
            index.date(terms.scheduled_end)?,
            -1 - i32::from(self.lockout),
        )?;
        Ok(before_lockout.max(index.date(terms.start)?))
    }

    /// The business day whose fixing counts for a calendar day outside the lockout.
    pub(super) fn fixing_for(self, index: &RateIndex, day: Date) -> Result<Date, Error> {
        let calendar = &index.convention().index_calendar;
        Ok(calendar.advance(
            calendar.adjust(day, Roll::Preceding)?,
            -i32::from(self.lookback),
        )?)
    }

    /// For a period up to a time inside it: when its observed rates end, and the year fraction that weighs them.
    pub(super) fn observed_until(
        self,
        index: &RateIndex,
        terms: &LegPeriod,
        time: f64,
    ) -> Result<(f64, f64), Error> {
        let convention = index.convention();
        let calendar = &convention.index_calendar;
        let until = index.date(time)?;
        let observed_start = index.date(terms.period.start())?;
        let mut observed_end = calendar.advance(until, -i32::from(self.lookback))?;
        if observed_end <= observed_start {
            // Only holidays have passed, so the first day's rate is all that is known.
            observed_end = calendar.advance(observed_start, 1)?;
        }
        let weight = if self.has_observation_shift {
            convention
                .index_day_count
                .between(observed_start, observed_end)
        } else {
            convention
                .index_day_count
                .between(index.date(terms.start)?, until)
        };
        Ok((index.time(observed_end), weight))
    }

    fn nights<'i>(
        self,
        index: &'i RateIndex,
        terms: &LegPeriod,
    ) -> Result<impl Iterator<Item = Result<Night, Error>> + 'i, Error> {
        let calendar = &index.convention().index_calendar;
        let mut last_free_day = self.last_free_day(index, terms)?;
        let mut from = index.date(terms.start)?;
        let mut end = index.date(terms.end)?;
        let mut lags = self;
        // With an observation shift the nights themselves move, and each then takes its own fixing.
        if self.has_observation_shift {
            from = index.date(terms.period.start())?;
            end = index.date(terms.period.end())?;
            last_free_day = self.fixing_for(index, last_free_day)?.max(from);
            lags.lookback = 0;
        }
        let mut next = move || {
            let fixing = lags.fixing_for(index, from.min(last_free_day))?;
            let to = calendar.advance(from, 1)?.min(end);
            Ok((from < end).then(|| Night {
                fixing,
                from: std::mem::replace(&mut from, to),
                to,
            }))
        };
        Ok(std::iter::from_fn(move || next().transpose()))
    }
}

fn grown(terms: LegPeriod, known: Option<f64>, until: f64) -> LegPeriod {
    if known.is_some() || terms.period.start() < 0.0 {
        terms.with_past_growth(known.unwrap_or(1.0), until)
    } else {
        terms
    }
}

impl RateIndex {
    /// What 1 is known to grow to over a period, from the fixings so far, and the day from which a curve must take over.
    pub fn known_growth(&self, period: &AccrualPeriod) -> Result<(f64, Date), Error> {
        if self.convention().is_compounded {
            let (growth, from) = Overnight::default()
                .with_past(self, self.period(period))?
                .past();
            return Ok((growth, self.date(from)?));
        }
        Ok(self
            .fixing(period.fixing)?
            .map_or((1.0, period.start), |rate| {
                (1.0 + rate * period.index_accrual, period.end)
            }))
    }
}
