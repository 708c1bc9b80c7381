//! An instrument's payments, on the dates of a real trade.

use std::rc::Rc;

use lmm_dates::{AccrualPeriod, Date, LegRules, Tenor};
use lmm_products::RateIndex;

use crate::quote::third_wednesday;
use crate::{Fault, Instrument};

/// A future pays a quarter of its notional for each unit of rate.
const FUTURE_ACCRUAL: f64 = 0.25;

/// The first so many of some periods, which swaps from one start share.
#[derive(Clone)]
pub(crate) struct Leg {
    pub all: Rc<[AccrualPeriod]>,
    pub count: usize,
}

/// Its par rate is the floating leg's value over the fixed leg's annuity.
pub(crate) struct Flows {
    pub floating: Leg,
    pub fixed: Leg,
    /// For the first floating periods: what 1 is known to grow to, and the day from which the curve takes over.
    pub past: Vec<(f64, Date)>,
    /// The value of a rate of 1, if it is not the discounted annuity.
    pub settled_annuity: Option<f64>,
}

/// Makes the instruments' flows, and keeps their legs for shorter swaps.
pub(crate) struct Scheduler<'a> {
    index: &'a RateIndex,
    legs: Vec<(LegRules, [Date; 2], Leg)>,
}

impl Leg {
    fn of(periods: Vec<AccrualPeriod>) -> Self {
        Self {
            count: periods.len(),
            all: periods.into(),
        }
    }

    pub fn periods(&self) -> &[AccrualPeriod] {
        &self.all[..self.count]
    }
}

impl Flows {
    pub fn start(&self) -> Date {
        self.floating.all[0].start
    }

    pub fn end(&self) -> Date {
        self.floating.all[self.floating.count - 1].end
    }

    /// The last day that it needs, which may be a delayed payment.
    pub fn pillar(&self) -> Date {
        self.floating.all[self.floating.count - 1]
            .payment
            .max(self.end())
    }
}

impl<'a> Scheduler<'a> {
    pub fn new(index: &'a RateIndex) -> Self {
        Self {
            index,
            legs: Vec::new(),
        }
    }

    pub fn flows(&mut self, instrument: Instrument) -> Result<Flows, Fault> {
        let (today, convention) = (self.index.today(), self.index.convention());
        let (floating, fixed) = match instrument {
            Instrument::Swap(term) => {
                let dates = term.dates(today, convention)?;
                (
                    self.leg(convention.floating, dates)?,
                    self.leg(convention.fixed, dates)?,
                )
            }
            Instrument::Deposit(term) | Instrument::Fra(term) => {
                let [start, end] = term.dates(today, convention)?;
                // An overnight deposit on a holiday starts all the same.
                let start = if start == today {
                    start
                } else {
                    convention.adjust(start)?
                };
                self.single(start, convention.adjust(end)?)?
            }
            Instrument::Future(start) => {
                let wednesday = |date: Date| third_wednesday(date.parts().0, date.parts().1);
                if start != wednesday(start)? {
                    return Err(Fault::NotThirdWednesday(wednesday(start)?));
                }
                let end = start.add_months(3)?;
                match convention.is_compounded {
                    true => self.single(start, wednesday(end)?)?,
                    false => self.single(start, convention.adjust(end)?)?,
                }
            }
        };
        let is_future = matches!(instrument, Instrument::Future(_));
        // A deposit or an FRA is dealt now, whatever the index fixed at this morning.
        let is_fixed_by_index =
            is_future || matches!(instrument, Instrument::Swap(_)) || floating.all[0].start < today;
        let mut past = Vec::new();
        for period in floating
            .periods()
            .iter()
            .take_while(|period| is_fixed_by_index && period.fixing.min(period.start) <= today)
        {
            let has_expired = period.end <= today || is_future && period.fixing < today;
            past.push(if has_expired {
                (1.0, period.end)
            } else {
                self.index.known_growth(period)?
            });
        }
        let flows = Flows {
            floating,
            fixed,
            past,
            settled_annuity: is_future.then_some(FUTURE_ACCRUAL),
        };
        if flows.past.last().is_some_and(|past| past.1 >= flows.end()) {
            return Err(Fault::Fixed);
        }
        Ok(flows)
    }

    /// One period, paid at its end, as both legs.
    fn single(&self, start: Date, end: Date) -> Result<(Leg, Leg), lmm_dates::Error> {
        if end <= start {
            return Err(lmm_dates::Error::EndsTooSoon);
        }
        let convention = self.index.convention();
        let mut period = convention.period(convention.index_day_count, start, end)?;
        period.payment = end;
        let leg = Leg::of(vec![period]);
        Ok((leg.clone(), leg))
    }

    /// Without the periods that are paid already.
    fn leg(&mut self, rules: LegRules, [start, end]: [Date; 2]) -> Result<Leg, Fault> {
        let (today, convention) = (self.index.today(), self.index.convention());
        // Whole periods between the same days of the month roll alike from either end.
        let whole_periods = |end: Date| {
            let ((year, month, day), (last_year, last_month, last_day)) =
                (start.parts(), end.parts());
            let months = 12 * (last_year as i32 - year as i32) + last_month as i32 - month as i32;
            let Tenor {
                months: each @ 1..,
                days: 0,
            } = rules.frequency
            else {
                return None;
            };
            (day == last_day
                && months > 0
                && months % each == 0
                && !convention.end_of_month
                && start >= today)
                .then_some((months / each) as usize)
        };
        let count = whole_periods(end);
        let is_as_long = |(own, dates, _): &&(LegRules, [Date; 2], Leg)| {
            *own == rules && dates[0] == start && dates[1] >= end
        };
        if let Some((count, longer)) = count.zip(self.legs.iter().find(is_as_long)) {
            return Ok(Leg {
                count,
                ..longer.2.clone()
            });
        }
        let mut periods = convention.leg(rules, start, end)?;
        periods.retain(|period| period.payment > today);
        let leg = Some(Leg::of(periods))
            .filter(|leg| leg.count > 0)
            .ok_or(Fault::Fixed)?;
        self.legs
            .extend((count == Some(leg.count)).then(|| (rules, [start, end], leg.clone())));
        Ok(leg)
    }
}
