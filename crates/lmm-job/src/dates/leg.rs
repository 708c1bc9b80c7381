//! A leg's periods, with or without a calendar.

use lmm_core::{Period, Tenor};
use lmm_dates::{AccrualPeriod, Date, Stub};
use lmm_products::LegPeriod;

use super::clock::Day;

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
    /// Under a convention, the dates that it came from.
    pub dates: Option<AccrualPeriod>,
}

impl Accrual {
    pub fn dated(today: Date, period: AccrualPeriod, is_compounded: bool) -> Self {
        let [fixing, start, end, payment] =
            [period.fixing, period.start, period.end, period.payment]
                .map(|date| Day::new(today, date));
        Self {
            fixing,
            start,
            end,
            payment,
            accrual: period.accrual,
            index_accrual: period.index_accrual,
            dates: Some(period),
            is_compounded,
        }
    }

    pub fn period(&self) -> Period {
        let period = Period::new(self.start.time, self.end.time)
            .with_fixing(self.fixing.time)
            .with_accrual(self.accrual);
        if self.is_compounded { period.compounded() } else { period }
    }

    /// Without any past fixing.
    pub fn terms(&self) -> LegPeriod {
        LegPeriod::from(self.period())
            .paid_at(self.payment.time)
            .with_index_accrual(self.index_accrual)
    }
}

/// By default the periods are as long as the model's, and keep to its dates if either end is one. If the
/// model's periods differ in length, its dates are always kept.
pub(crate) fn plain_leg(
    tenor: &Tenor,
    start: Day,
    end: Day,
    frequency: Option<f64>,
    stub: Option<Stub>,
) -> Result<Vec<Accrual>, lmm_dates::Error> {
    let on_date = |day: Day| {
        tenor
            .date_index("", day.time)
            .ok()
            .and_then(|index| tenor.dates().nth(index))
            .map(|time| Day { time, ..day })
    };
    let (starts_on_date, first) = (on_date(start).is_some(), tenor.periods()[0]);
    let is_regular = tenor
        .periods()
        .iter()
        .all(|period| (period.accrual() - first.accrual()).abs() <= Tenor::SAME_TIME);
    let (start, end) = (on_date(start).unwrap_or(start), on_date(end).unwrap_or(end));
    let inside: Vec<f64> =
        tenor.dates().filter(|&date| start.time < date && date < end.time).collect();
    let roll = |count: i32| {
        let time = match frequency
            .or(is_regular.then_some(tenor.horizon() / tenor.periods().len() as f64))
        {
            Some(step) => (if count > 0 { start.time } else { end.time }) + step * f64::from(count),
            None if count > 0 => inside.get(count as usize - 1).copied().unwrap_or(end.time),
            None => inside
                .iter()
                .rev()
                .nth(count.unsigned_abs() as usize - 1)
                .copied()
                .unwrap_or(start.time),
        };
        Ok(on_date(time.into()).unwrap_or(time.into()))
    };
    let stub = stub.unwrap_or(if starts_on_date { Stub::ShortLast } else { Stub::ShortFirst });
    let days = stub.schedule(start, end, |day| day.time, roll)?;
    let period = |pair: &[Day]| {
        let (start, end, is_compounded) = (pair[0], pair[1], tenor.is_compounded());
        let accrual = end.time - start.time;
        Accrual {
            fixing: if is_compounded { end } else { start },
            start,
            end,
            payment: end,
            accrual,
            index_accrual: accrual,
            dates: None,
            is_compounded,
        }
    };
    Ok(days.windows(2).map(period).collect())
}
