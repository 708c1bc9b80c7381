//! One period of a leg, and one exercise date, as plain numbers.

use lmm_core::{Model, Period, Tenor};

use crate::Error;

/// One coupon period on dates of its own. Times are years from today, and may be past.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct LegPeriod {
    pub(crate) period: Period,
    pub(crate) payment: f64,
    pub(crate) index_accrual: f64,
    rate: Option<f64>,
    /// What 1 has grown to, and by when.
    past: Option<(f64, f64)>,
}

impl From<Period> for LegPeriod {
    /// Paid at its end.
    fn from(period: Period) -> Self {
        Self {
            period,
            payment: period.end(),
            index_accrual: period.accrual(),
            rate: None,
            past: None,
        }
    }
}

impl LegPeriod {
    /// Pays at another time. A payment of today or earlier is worth nothing.
    pub fn paid_at(self, payment: f64) -> Self {
        Self { payment, ..self }
    }

    /// Sets the period's year fraction in the index's day count, if the coupon accrues in another.
    pub fn with_index_accrual(self, index_accrual: f64) -> Self {
        Self { index_accrual, ..self }
    }

    /// Gives the rate of a period that has fixed.
    pub fn with_rate(self, rate: f64) -> Self {
        Self { rate: Some(rate), ..self }
    }

    /// For a compounded period that has begun: 1 invested at its start is known to grow to `growth`
    /// by the time `until`, which is today or just after.
    pub fn with_past_growth(self, growth: f64, until: f64) -> Self {
        Self { past: Some((growth, until)), ..self }
    }

    pub(crate) fn is_paid(&self) -> bool {
        self.payment <= 0.0
    }

    pub(super) fn lacks_fixing(&self) -> bool {
        self.period.reset() < 0.0 && self.rate.is_none() && self.past.is_none()
    }

    /// Whether nothing about its rate is left to chance.
    pub(super) fn is_known(&self) -> bool {
        self.rate.is_some() || self.period.fixing() <= self.past.map_or(0.0, |past| past.1.max(0.0))
    }

    /// Whether it fixes today at the curve's own forward, and so moves with the curve.
    pub(super) fn follows_todays_curve(&self) -> bool {
        self.is_known() && self.rate.is_none() && self.past.is_none() && !self.is_paid()
    }

    /// Its length in the model's periods, as a whole number and at least one.
    pub(super) fn model_periods(&self, model: &Model) -> f64 {
        let periods = model.tenor().periods();
        let near =
            &periods[(model.tenor().position(self.period.start()) as usize).min(periods.len() - 1)];
        ((self.period.end() - self.period.start()) / (near.end() - near.start())).round().max(1.0)
    }

    /// A rate of the model's own length has the model's dynamics by definition. A longer one does not.
    pub(crate) fn has_exact_law(&self, model: &Model) -> bool {
        self.is_known() || self.is_paid() || self.model_periods(model) == 1.0
    }

    /// The growth so far, and the time from which the curve takes over.
    pub(super) fn past(&self) -> (f64, f64) {
        self.past.map_or((1.0, self.period.start()), |(growth, until)| {
            (growth, until.clamp(self.period.start(), self.period.end()))
        })
    }

    /// The index over the period, from what is known and from today's curve.
    pub fn forward(&self, model: &Model) -> f64 {
        let (growth, from) = self.past();
        self.rate.unwrap_or_else(|| {
            (growth - 1.0 + growth * model.curve().interest(from, self.period.end()))
                / self.index_accrual
        })
    }

    /// Today's value of 1 on its payment date.
    pub(crate) fn discount(&self, model: &Model) -> f64 {
        if self.is_paid() { 0.0 } else { model.discount(self.payment) }
    }

    pub(super) fn check(&self, model: &Model) -> Result<(), Error> {
        let (period, (growth, from)) = (&self.period, self.past.unwrap_or((1.0, 0.0)));
        let numbers = [
            period.fixing(),
            period.start(),
            period.end(),
            period.accrual(),
            self.payment,
            self.index_accrual,
            growth,
            from,
            self.rate.unwrap_or(0.0),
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
        if period.end() > model.tenor().horizon() + Tenor::SAME_TIME {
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
    effective: f64,
    pub(crate) stub_accrual: Option<f64>,
}

impl ExerciseDate {
    /// The choice is made at this time, and concerns the floating periods that start then or later.
    pub fn at(time: f64) -> Self {
        Self { notice: time, effective: time, stub_accrual: None }
    }

    /// The choice concerns the same periods, but is made at this earlier time.
    pub fn with_notice_at(self, notice: f64) -> Self {
        Self { notice, ..self }
    }

    /// If those periods start inside a fixed period, sets the accrual of what is left of that. By
    /// default it is in proportion to time.
    pub fn with_stub_accrual(self, accrual: f64) -> Self {
        Self { stub_accrual: Some(accrual), ..self }
    }

    /// At the reset of a period.
    pub(crate) fn into_period(period: &Period) -> Self {
        Self::at(period.start()).with_notice_at(period.reset())
    }

    /// The dates that are still to come, in order, each with the place of the first period that it concerns.
    pub(crate) fn live(dates: &[Self], periods: &[LegPeriod]) -> Result<Vec<(Self, usize)>, Error> {
        let mut live = Vec::new();
        for &date in dates {
            let place = periods
                .partition_point(|terms| terms.period.start() < date.effective - Tenor::SAME_TIME);
            let is_sound = date.notice <= date.effective
                && date.notice.is_finite()
                && date.stub_accrual.is_none_or(f64::is_finite);
            if place == periods.len() || !is_sound {
                return Err(Error::InvalidSchedule(
                    "each exercise date needs a period that starts on or after it",
                ));
            }
            live.extend((date.notice >= 0.0).then_some((date, place)));
        }
        live.sort_by(|a, b| a.0.notice.total_cmp(&b.0.notice));
        Ok(live)
    }
}
