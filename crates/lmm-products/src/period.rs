//! One period of a leg, and one exercise date, as plain numbers.

use lmm_core::today::{Scalar, Today};
use lmm_core::{Model, Period, Tenor};

use crate::Error;
use crate::position::is_past_horizon;

/// One coupon period on dates of its own. Times are years from today, and may be past.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct LegPeriod {
    /// When the rate is observed, with the coupon's year fraction.
    pub(crate) period: Period,
    /// When the coupon accrues.
    pub(crate) start: f64,
    pub(crate) end: f64,
    /// The end of the whole period, where `end` cuts it short for accrued interest.
    pub(crate) scheduled_end: f64,
    pub(crate) payment: f64,
    /// Whether a payment of today is still to be made. By default it has been made.
    is_due_today: bool,
    /// Whether an overnight rate is a simple average, and not compounded.
    pub(crate) is_averaged: bool,
    pub(crate) index_accrual: f64,
    known: Known,
}

/// What is known of a period's rate.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Known {
    Nothing,
    Rate(f64),
    Growth(PastGrowth),
}

/// What 1 invested at the start of a compounded period is known to grow to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PastGrowth {
    pub growth: f64,
    /// The time by which it has grown so far, and from which the curve takes over.
    pub until: f64,
}

impl From<Period> for LegPeriod {
    /// A coupon that accrues over the period, and is paid at its end.
    fn from(period: Period) -> Self {
        Self {
            period,
            start: period.start(),
            end: period.end(),
            scheduled_end: period.end(),
            is_averaged: false,
            payment: period.end(),
            is_due_today: false,
            index_accrual: period.accrual(),
            known: Known::Nothing,
        }
    }
}

impl LegPeriod {
    /// Pays at another time. A payment of today or earlier is worth nothing.
    pub fn paid_at(self, payment: f64) -> Self {
        Self {
            payment,
            is_due_today: false,
            ..self
        }
    }

    /// Pays at its start, or later today if it has started.
    pub(crate) fn still_due_at_start(self) -> Self {
        Self {
            payment: self.start.max(0.0),
            is_due_today: self.start <= 0.0,
            ..self
        }
    }

    /// Sets when the coupon accrues, if its rate is that of another period, as with a fixing in arrears.
    pub fn with_accrual_times(self, start: f64, end: f64) -> Self {
        Self {
            start,
            end,
            scheduled_end: end,
            ..self
        }
    }

    /// Sets the period's year fraction in the index's day count, if the coupon accrues in another.
    pub fn with_index_accrual(self, index_accrual: f64) -> Self {
        Self {
            index_accrual,
            ..self
        }
    }

    /// Gives the rate of a period that has fixed.
    pub fn with_rate(self, rate: f64) -> Self {
        Self {
            known: Known::Rate(rate),
            ..self
        }
    }

    /// For a compounded period that has begun: 1 invested at its start is known to grow to `growth`
    /// by the time `until`, which is today or just after.
    pub fn with_past_growth(self, growth: f64, until: f64) -> Self {
        if self.rate().is_some() {
            return self;
        }
        Self {
            known: Known::Growth(PastGrowth { growth, until }),
            ..self
        }
    }

    fn rate(&self) -> Option<f64> {
        if let Known::Rate(rate) = self.known {
            Some(rate)
        } else {
            None
        }
    }

    fn growth(&self) -> Option<PastGrowth> {
        if let Known::Growth(past) = self.known {
            Some(past)
        } else {
            None
        }
    }

    /// What is left of a fixed period from a time on: with this accrual, or else in proportion.
    pub(crate) fn rest_from(mut self, time: f64, accrual: Option<f64>) -> Self {
        if self.start < time - Tenor::SAME_TIME {
            let accrual = accrual
                .unwrap_or(self.period.accrual() * (self.end - time) / (self.end - self.start));
            self.period = Period::new(time, self.end).with_accrual(accrual);
            self.start = time;
        }
        self
    }

    pub(crate) fn is_paid(&self) -> bool {
        self.payment <= 0.0 && !self.is_due_today
    }

    pub(crate) fn lacks_fixing(&self) -> bool {
        self.period.reset() < 0.0 && self.known == Known::Nothing
    }

    /// Whether nothing about its rate is left to chance.
    pub(crate) fn is_known(&self) -> bool {
        let known_until = self.growth().map_or(0.0, |past| past.until.max(0.0));
        self.rate().is_some() || self.period.fixing() <= known_until
    }

    /// Whether it is paid at the start of its rate's period, and not at the end.
    pub(crate) fn is_paid_early(&self) -> bool {
        !self.period.is_compounded()
            && self.payment < self.period.start().midpoint(self.period.end())
    }

    /// What is left of its rate's period, as one of a model's periods; `None` if that has fixed.
    pub(crate) fn rest(&self, is_compounded: bool) -> Option<Period> {
        let period = &self.period;
        let is_unfixed = period.fixing() > Tenor::SAME_TIME;
        if !is_unfixed {
            return None;
        }
        let start = period.start().max(0.0);
        let accrual = if start == period.start() {
            self.index_accrual
        } else {
            self.index_accrual * (period.end() - start) / (period.end() - period.start())
        };
        let rest = Period::new(start, period.end()).with_accrual(accrual);
        if is_compounded {
            Some(rest.compounded())
        } else {
            Some(rest.with_fixing(period.fixing().min(start)))
        }
    }

    /// Its length in the model's periods, as a whole number and at least one.
    pub(crate) fn model_periods(&self, model: &Model) -> f64 {
        ((self.period.end() - self.period.start()) / model.period_length())
            .round()
            .max(1.0)
    }

    /// A rate of the model's own length has the model's dynamics by definition. A longer one does not.
    pub(crate) fn has_exact_law(&self, model: &Model) -> bool {
        self.is_known() || self.is_paid() || (self.model_periods(model) == 1.0 && !self.is_averaged)
    }

    /// The growth so far, and the time from which the curve takes over.
    pub(crate) fn past(&self) -> PastGrowth {
        match self.growth() {
            Some(past) => PastGrowth {
                until: past.until.clamp(self.period.start(), self.period.end()),
                ..past
            },
            None => PastGrowth {
                growth: 1.0,
                until: self.period.start(),
            },
        }
    }

    /// The index over the period, from what is known and from today's curve.
    pub fn forward(&self, model: &Model) -> f64 {
        self.forward_today(&Today::new(model)).value()
    }

    pub(crate) fn forward_today<'a>(&self, today: &'a Today) -> Scalar<'a> {
        let PastGrowth { growth, until } = self.past();
        if let Some(rate) = self.rate() {
            return rate.into();
        }
        let interest = today.interest(until, self.period.end()) * growth + (growth - 1.0);
        interest / self.index_accrual
    }

    /// Today's value of a rate of 1 on it.
    pub(crate) fn annuity<'a>(&self, today: &'a Today) -> Scalar<'a> {
        if self.is_paid() {
            Scalar::ZERO
        } else {
            today.discount(self.payment) * self.period.accrual()
        }
    }

    pub(crate) fn check(&self, model: &Model) -> Result<(), Error> {
        let period = &self.period;
        let numbers = [
            period.fixing(),
            period.start(),
            period.end(),
            period.accrual(),
            self.start,
            self.end,
            self.payment,
            self.index_accrual,
            self.growth().map_or(1.0, |past| past.growth),
            self.growth().map_or(0.0, |past| past.until),
            self.rate().unwrap_or(0.0),
        ];
        if !numbers.iter().all(|number| number.is_finite()) {
            return Err(Error::NotFinite("period"));
        }
        if period.end() <= period.start()
            || period.accrual() < 0.0
            || self.index_accrual <= 0.0
            || period.fixing() > period.end()
        {
            return Err(Error::InvalidSchedule(
                "each period needs a positive length and accrual, and must fix by its end",
            ));
        }
        if is_past_horizon(model.tenor(), period.end()) {
            model.tenor().date_index("end", period.end())?;
        }
        Ok(())
    }
}

/// A date on which the holder of an option decides.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct ExerciseDate {
    pub(crate) notice: f64,
    pub(crate) effective: f64,
    pub(crate) stub_accrual: Option<f64>,
}

/// An exercise date that is still to come.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LiveExercise {
    pub date: ExerciseDate,
    /// The number of the first period that it concerns.
    pub first_period: usize,
}

impl ExerciseDate {
    /// The choice is made at this time, and concerns the floating periods that start then or later.
    pub fn at(time: f64) -> Self {
        Self {
            notice: time,
            effective: time,
            stub_accrual: None,
        }
    }

    /// The choice concerns the same periods, but is made at this earlier time.
    pub fn with_notice_at(self, notice: f64) -> Self {
        Self { notice, ..self }
    }

    /// If those periods start inside a fixed period, sets the accrual of what is left of that. By
    /// default it is in proportion to time.
    pub fn with_stub_accrual(self, accrual: f64) -> Self {
        Self {
            stub_accrual: Some(accrual),
            ..self
        }
    }

    /// The exercise into a period: at its start, or at its fixing if that is earlier.
    pub(crate) fn into_period(terms: &LegPeriod) -> Self {
        let fixes_in_advance = !terms.period.is_compounded() && terms.period.start() <= terms.start;
        let notice = if fixes_in_advance {
            terms.period.fixing()
        } else {
            terms.start
        };
        Self::at(terms.start).with_notice_at(notice)
    }

    pub(crate) fn is_sound(&self) -> bool {
        self.notice <= self.effective
            && self.notice.is_finite()
            && self.stub_accrual.is_none_or(f64::is_finite)
    }

    /// The number of the first period that it concerns.
    pub(crate) fn first_period(&self, periods: &[LegPeriod]) -> Result<usize, Error> {
        let first =
            periods.partition_point(|terms| terms.start < self.effective - Tenor::SAME_TIME);
        if first == periods.len() || !self.is_sound() {
            return Err(Error::InvalidSchedule(
                "each exercise date needs a period that starts on or after it",
            ));
        }
        Ok(first)
    }

    /// The dates that are still to come, in order of notice.
    pub(crate) fn live(dates: &[Self], periods: &[LegPeriod]) -> Result<Vec<LiveExercise>, Error> {
        let mut live = Vec::new();
        for &date in dates {
            let first_period = date.first_period(periods)?;
            if date.notice >= 0.0 {
                live.push(LiveExercise { date, first_period });
            }
        }
        live.sort_by(|a, b| a.date.notice.total_cmp(&b.date.notice));
        Ok(live)
    }
}
