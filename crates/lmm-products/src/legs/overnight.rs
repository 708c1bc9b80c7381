//! An overnight coupon, day by day.
//!
//! Each night has a fixing r and a year fraction d. A compounded coupon's interest is ∏ (1 + r d) − 1, and an averaged
//! coupon's is Σ r d. The rate is that interest over the period's year fraction in the index's day count.

use lmm_core::today::{Scalar, Today};
use lmm_dates::{AccrualPeriod, Date, Roll};

use super::{FloatingRate, RateIndex};
use crate::position::is_clearly_after;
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
    /// Takes each day's rate from `lookback` business days before.
    pub fn with_lookback(self, lookback: u8) -> Self {
        Self { lookback, ..self }
    }

    /// Takes each rate's weight, as well as the rate, from the day that the lookback leads to.
    pub fn with_observation_shift(self) -> Self {
        Self {
            has_observation_shift: true,
            ..self
        }
    }

    /// Repeats the last rate before the period's final `lockout` business days.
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
    ) -> Result<FloatingRate<'a>, Error> {
        // Unless days and rates are out of step, the rest of the period compounds to a ratio of discount factors.
        let are_in_step = (self.lookback == 0 || self.has_observation_shift) && self.lockout == 0;
        if are_in_step && !self.is_averaged {
            return Ok(FloatingRate::projected(
                self.with_past(index, terms)?,
                today,
            ));
        }
        let calendar = &index.convention().index_calendar;
        let day_count = index.convention().index_day_count;
        let mut known_growth = None;
        let mut known_until = terms.period.start();
        let mut growth = Scalar::ONE;
        let mut simple_interest = Scalar::ZERO;
        for night in self.nights(index, &terms)? {
            let Night { fixing, from, to } = night?;
            let next_day = calendar.advance(fixing, 1)?;
            let published = index.fixing(fixing)?;
            let rate = match published {
                Some(rate) => Scalar::from(rate),
                None => {
                    today.interest(index.time(fixing), index.time(next_day))
                        / day_count.between(fixing, next_day)
                }
            };
            let interest = rate * day_count.between(from, to);
            growth = growth * (interest + 1.0);
            simple_interest = simple_interest + interest;
            if published.is_some() {
                known_growth = Some(growth.value());
                known_until = index.time(next_day);
            }
        }
        let interest = if self.is_averaged {
            simple_interest
        } else {
            growth - 1.0
        };
        Ok(FloatingRate {
            terms: with_known_growth(terms, known_growth, known_until),
            forward: interest / terms.index_accrual,
        })
    }

    /// The period with what its published fixings compound to, where days and rates are in step.
    fn with_past(self, index: &RateIndex, terms: LegPeriod) -> Result<LegPeriod, Error> {
        // A period that starts on a holiday takes the fixing of the business day before.
        if is_clearly_after(terms.period.start(), 0.0) {
            return Ok(terms);
        }
        let day_count = index.convention().index_day_count;
        let mut known_growth = None;
        let mut known_until = terms.period.start();
        for night in self.nights(index, &terms)? {
            let Night { fixing, from, to } = night?;
            let Some(rate) = index.fixing(fixing)? else {
                break;
            };
            let night_growth = rate * day_count.between(from, to) + 1.0;
            known_growth = Some(known_growth.unwrap_or(1.0) * night_growth);
            known_until = index.time(to);
        }
        Ok(with_known_growth(terms, known_growth, known_until))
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
        let business_day = calendar.adjust(day, Roll::Preceding)?;
        Ok(calendar.advance(business_day, -i32::from(self.lookback))?)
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

    /// The nights of a period, in order.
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
        let mut next_night = move || {
            let fixing = lags.fixing_for(index, from.min(last_free_day))?;
            let to = calendar.advance(from, 1)?.min(end);
            if from >= end {
                return Ok(None);
            }
            let night = Night { fixing, from, to };
            from = to;
            Ok(Some(night))
        };
        Ok(std::iter::from_fn(move || next_night().transpose()))
    }
}

/// The period with its growth so far. A period that has begun without a published fixing has a growth of one.
fn with_known_growth(terms: LegPeriod, growth: Option<f64>, until: f64) -> LegPeriod {
    if growth.is_some() || terms.period.start() < 0.0 {
        terms.with_past_growth(growth.unwrap_or(1.0), until)
    } else {
        terms
    }
}

impl RateIndex {
    /// What 1 is known to grow to over a period, from the fixings so far, and the day from which a curve must take
    /// over.
    pub fn known_growth(&self, period: &AccrualPeriod) -> Result<(f64, Date), Error> {
        if self.convention().is_compounded {
            let terms = Overnight::default().with_past(self, self.period(period))?;
            let past = terms.past();
            return Ok((past.growth, self.date(past.until)?));
        }
        match self.fixing(period.fixing)? {
            Some(rate) => Ok((1.0 + rate * period.index_accrual, period.end)),
            None => Ok((1.0, period.start)),
        }
    }
}
