//! A leg's periods, with or without a calendar.

use lmm_core::{Period, Tenor};
use lmm_dates::{AccrualPeriod, Date, Stub};
use lmm_market::Day;
use lmm_products::LegPeriod;

/// One period of a leg.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accrual {
    pub fixing: Day,
    pub start: Day,
    pub end: Day,
    pub payment: Day,
    pub accrual: f64,
    pub index_accrual: f64,
    pub is_compounded: bool,
    /// Under a convention, the dates that the period came from.
    pub dates: Option<AccrualPeriod>,
}

impl Accrual {
    pub fn dated(today: Date, period: AccrualPeriod, is_compounded: bool) -> Self {
        Self {
            fixing: Day::new(today, period.fixing),
            start: Day::new(today, period.start),
            end: Day::new(today, period.end),
            payment: Day::new(today, period.payment),
            accrual: period.accrual,
            index_accrual: period.index_accrual,
            is_compounded,
            dates: Some(period),
        }
    }

    /// A period in plain years, which pays at its end.
    fn undated(start: Day, end: Day, is_compounded: bool) -> Self {
        let accrual = end.time - start.time;
        let fixing = if is_compounded { end } else { start };
        Self {
            fixing,
            start,
            end,
            payment: end,
            accrual,
            index_accrual: accrual,
            is_compounded,
            dates: None,
        }
    }

    pub fn period(&self) -> Period {
        let period = Period::new(self.start.time, self.end.time)
            .with_fixing(self.fixing.time)
            .with_accrual(self.accrual);
        if self.is_compounded {
            period.compounded()
        } else {
            period
        }
    }

    /// The period as a product takes it, without any past fixing.
    pub fn leg_period(&self) -> LegPeriod {
        LegPeriod::from(self.period())
            .paid_at(self.payment.time)
            .with_index_accrual(self.index_accrual)
    }
}

/// The periods of a leg without a calendar.
///
/// By default the periods are as long as the model's, and keep to the model's dates if either end of the leg lies on
/// one. If the model's periods differ in length, its dates are always kept.
pub(super) fn undated_leg(
    tenor: &Tenor,
    start: Day,
    end: Day,
    frequency: Option<f64>,
    stub: Option<Stub>,
) -> Result<Vec<Accrual>, lmm_dates::Error> {
    let on_model_date = |day: Day| {
        let index = tenor.date_index("", day.time).ok()?;
        let time = tenor.dates().nth(index)?;
        Some(Day { time, ..day })
    };
    let default_stub = if on_model_date(start).is_some() {
        Stub::ShortLast
    } else {
        Stub::ShortFirst
    };
    let start = on_model_date(start).unwrap_or(start);
    let end = on_model_date(end).unwrap_or(end);

    let length = frequency.or_else(|| common_length(tenor));
    let inner_dates: Vec<f64> = tenor
        .dates()
        .filter(|&date| start.time < date && date < end.time)
        .collect();
    // A positive count rolls forward from the start, and a negative one back from the end.
    let rolled = |count: i32| {
        let skipped = (count.unsigned_abs() as usize).saturating_sub(1);
        let time = match length {
            Some(length) if count > 0 => start.time + length * f64::from(count),
            Some(length) => end.time + length * f64::from(count),
            None if count > 0 => inner_dates.get(skipped).copied().unwrap_or(end.time),
            None => inner_dates
                .iter()
                .nth_back(skipped)
                .copied()
                .unwrap_or(start.time),
        };
        Ok(on_model_date(time.into()).unwrap_or(time.into()))
    };
    let days = stub
        .unwrap_or(default_stub)
        .schedule(start, end, |day| day.time, rolled)?;
    Ok(days
        .windows(2)
        .map(|ends| Accrual::undated(ends[0], ends[1], tenor.is_compounded()))
        .collect())
}

/// The length of the model's periods, if they all have the same.
fn common_length(tenor: &Tenor) -> Option<f64> {
    let periods = tenor.periods();
    let is_regular = periods
        .iter()
        .all(|period| (period.accrual() - periods[0].accrual()).abs() <= Tenor::SAME_TIME);
    is_regular.then_some(tenor.horizon() / periods.len() as f64)
}
