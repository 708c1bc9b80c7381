//! A market's floating rate: its convention, and its past.

use std::collections::BTreeMap;
use std::sync::Arc;

use lmm_core::Period;
use lmm_dates::{AccrualPeriod, Convention, Date, Tenor};

use crate::{Error, LegPeriod};

/// A floating-rate index as of one day. It makes [legs](crate::Leg::dated) on real dates, and gives them their past
/// fixings. A clone is cheap.
#[derive(Clone, Debug)]
#[must_use]
pub struct RateIndex {
    today: Date,
    convention: Arc<Convention>,
    fixings: Arc<BTreeMap<Date, f64>>,
    swap_fixings: Arc<BTreeMap<SwapFixingKey, f64>>,
}

/// The day of a swap rate's fixing, and its tenor in a form that can be ordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct SwapFixingKey {
    date: Date,
    months: i32,
    days: i32,
}

impl SwapFixingKey {
    fn new(date: Date, tenor: Tenor) -> Self {
        Self {
            date,
            months: tenor.months,
            days: tenor.days,
        }
    }
}

/// The periods of a swap's two legs.
pub(crate) struct SwapPeriods {
    pub floating: Vec<LegPeriod>,
    pub fixed: Vec<LegPeriod>,
}

impl RateIndex {
    /// An index without any past fixings.
    pub fn new(today: Date, convention: Convention) -> Self {
        Self {
            today,
            convention: Arc::new(convention),
            fixings: Arc::default(),
            swap_fixings: Arc::default(),
        }
    }

    /// Sets the index's fixings. Today's is used if it is there, and later ones never are.
    pub fn with_fixings(self, fixings: impl IntoIterator<Item = (Date, f64)>) -> Self {
        Self {
            fixings: Arc::new(fixings.into_iter().collect()),
            ..self
        }
    }

    /// Sets past swap rates. Under an overnight convention, those of short tenors serve as term rates.
    pub fn with_swap_fixings(self, fixings: impl IntoIterator<Item = (Date, Tenor, f64)>) -> Self {
        let swap_fixings = fixings
            .into_iter()
            .map(|(date, tenor, rate)| (SwapFixingKey::new(date, tenor), rate))
            .collect();
        Self {
            swap_fixings: Arc::new(swap_fixings),
            ..self
        }
    }

    /// The day from which times count.
    pub fn today(&self) -> Date {
        self.today
    }

    /// The market's convention.
    pub fn convention(&self) -> &Convention {
        &self.convention
    }

    /// An overnight rate is published on the next morning. If the last business day's is missing, this is that day, and
    /// its rate is projected from the curve.
    pub fn unpublished(&self) -> Option<Date> {
        let last = self
            .convention
            .index_calendar
            .advance(self.today, -1)
            .ok()?;
        (self.convention.is_compounded && !self.fixings.contains_key(&last)).then_some(last)
    }

    pub(crate) fn time(&self, date: Date) -> f64 {
        date.years_since(self.today)
    }

    pub(crate) fn date(&self, time: f64) -> Result<Date, Error> {
        Ok(self.today.add_days((365.0 * time).round() as i32)?)
    }

    /// A day's fixing, or `None` if it is still to be projected.
    pub(crate) fn fixing(&self, date: Date) -> Result<Option<f64>, Error> {
        if date > self.today {
            return Ok(None);
        }
        let rate = self.fixings.get(&date).copied();
        if rate.is_none() && date < self.today && Some(date) != self.unpublished() {
            return Err(Error::MissingIndexFixing { date, tenor: None });
        }
        Ok(rate)
    }

    /// A day's fixing of the swap rate with this tenor, or `None` if it is still to be projected.
    pub(crate) fn swap_fixing(&self, date: Date, tenor: Tenor) -> Result<Option<f64>, Error> {
        if date > self.today {
            return Ok(None);
        }
        let rate = self
            .swap_fixings
            .get(&SwapFixingKey::new(date, tenor))
            .copied();
        if rate.is_none() && date < self.today {
            return Err(Error::MissingIndexFixing {
                date,
                tenor: Some(tenor),
            });
        }
        Ok(rate)
    }

    /// A period in years from today, without any past fixing.
    pub fn period(&self, period: &AccrualPeriod) -> LegPeriod {
        let mut rate_period = Period::new(self.time(period.start), self.time(period.end))
            .with_fixing(self.time(period.fixing))
            .with_accrual(period.accrual);
        if self.convention.is_compounded {
            rate_period = rate_period.compounded();
        }
        LegPeriod::from(rate_period)
            .paid_at(self.time(period.payment))
            .with_index_accrual(period.index_accrual)
    }

    /// The floating and fixed legs of the convention's swap.
    pub(crate) fn swap(&self, start: Date, tenor: Tenor) -> Result<SwapPeriods, Error> {
        let end = self.convention.rolled(start, tenor, 1)?;
        let leg = |rules| -> Result<Vec<LegPeriod>, Error> {
            let periods = self.convention.leg(rules, start, end)?;
            Ok(periods.iter().map(|period| self.period(period)).collect())
        };
        Ok(SwapPeriods {
            floating: leg(self.convention.floating)?,
            fixed: leg(self.convention.fixed)?,
        })
    }
}
