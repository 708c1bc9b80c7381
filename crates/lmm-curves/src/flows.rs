//! An instrument's payments, on the dates of a real trade.

use std::rc::Rc;

use lmm_dates::{AccrualPeriod, Date, LegRules};
use lmm_products::RateIndex;

use crate::quote::{Span, third_wednesday};
use crate::{Fault, Instrument};

/// A future pays a quarter of its notional for each unit of rate.
const FUTURE_ACCRUAL: f64 = 0.25;

/// The first `count` periods of a schedule. Swaps with the same start share one schedule.
#[derive(Clone)]
pub(crate) struct Leg {
    schedule: Rc<[AccrualPeriod]>,
    count: usize,
}

/// What past fixings have already settled of one floating period.
#[derive(Clone, Copy)]
pub(crate) struct KnownGrowth {
    /// What 1 is known to grow to.
    pub growth: f64,
    /// The day from which the curve takes over.
    pub until: Date,
}

/// An instrument's two legs. Its par rate is the floating leg's value over the fixed leg's annuity.
pub(crate) struct Flows {
    pub floating: Leg,
    pub fixed: Leg,
    /// The known growth of each floating period that has begun or has fixed. Those periods come first.
    pub past: Vec<KnownGrowth>,
    /// The value of a rate of 1, if it is not the discounted annuity.
    pub settled_annuity: Option<f64>,
}

/// A leg of whole periods, which can also serve any shorter swap with the same rules and start.
struct SharedLeg {
    rules: LegRules,
    span: Span,
    leg: Leg,
}

/// Makes the instruments' flows, and keeps their legs for shorter swaps.
pub(crate) struct Scheduler<'a> {
    index: &'a RateIndex,
    shared_legs: Vec<SharedLeg>,
}

impl Leg {
    fn new(periods: Vec<AccrualPeriod>) -> Self {
        Self {
            count: periods.len(),
            schedule: periods.into(),
        }
    }

    pub fn periods(&self) -> &[AccrualPeriod] {
        &self.schedule[..self.count]
    }

    fn last_period(&self) -> &AccrualPeriod {
        &self.schedule[self.count - 1]
    }
}

impl Flows {
    pub fn start(&self) -> Date {
        self.floating.schedule[0].start
    }

    pub fn end(&self) -> Date {
        self.floating.last_period().end
    }

    /// The last day that the instrument needs, which may be a delayed payment.
    pub fn pillar(&self) -> Date {
        self.floating.last_period().payment.max(self.end())
    }
}

impl<'a> Scheduler<'a> {
    pub fn new(index: &'a RateIndex) -> Self {
        Self {
            index,
            shared_legs: Vec::new(),
        }
    }

    pub fn flows(&mut self, instrument: Instrument) -> Result<Flows, Fault> {
        let (floating, fixed) = self.floating_and_fixed_legs(instrument)?;
        let past = self.known_growths(instrument, &floating)?;
        let is_future = matches!(instrument, Instrument::Future(_));
        let flows = Flows {
            floating,
            fixed,
            past,
            settled_annuity: is_future.then_some(FUTURE_ACCRUAL),
        };
        if flows
            .past
            .last()
            .is_some_and(|known| known.until >= flows.end())
        {
            return Err(Fault::Fixed);
        }
        Ok(flows)
    }

    fn floating_and_fixed_legs(&mut self, instrument: Instrument) -> Result<(Leg, Leg), Fault> {
        let today = self.index.today();
        let convention = self.index.convention();
        let only_period = match instrument {
            Instrument::Swap(term) => {
                let span = term.span(today, convention)?;
                let floating = self.swap_leg(convention.floating, span)?;
                let fixed = self.swap_leg(convention.fixed, span)?;
                return Ok((floating, fixed));
            }
            Instrument::Deposit(term) | Instrument::Fra(term) => {
                let Span { start, end } = term.span(today, convention)?;
                // An overnight deposit on a holiday starts all the same.
                let start = if start == today {
                    start
                } else {
                    convention.adjust(start)?
                };
                self.single_period(start, convention.adjust(end)?)?
            }
            Instrument::Future(start) => self.single_period(start, self.future_end(start)?)?,
        };
        Ok((only_period.clone(), only_period))
    }

    /// The end of a three-month future's period, which must start on a third Wednesday.
    fn future_end(&self, start: Date) -> Result<Date, Fault> {
        let wednesday_in_month_of = |date: Date| {
            let (year, month, _) = date.parts();
            third_wednesday(year, month)
        };
        let proper_start = wednesday_in_month_of(start)?;
        if start != proper_start {
            return Err(Fault::NotThirdWednesday(proper_start));
        }
        let convention = self.index.convention();
        let three_months_on = start.add_months(3)?;
        if convention.is_compounded {
            Ok(wednesday_in_month_of(three_months_on)?)
        } else {
            Ok(convention.adjust(three_months_on)?)
        }
    }

    /// The known growth of each floating period that has begun or has fixed.
    fn known_growths(
        &self,
        instrument: Instrument,
        floating: &Leg,
    ) -> Result<Vec<KnownGrowth>, Fault> {
        let today = self.index.today();
        let is_future = matches!(instrument, Instrument::Future(_));
        // A deposit or an FRA is dealt now, whatever the index fixed at this morning.
        let is_fixed_by_index = is_future
            || matches!(instrument, Instrument::Swap(_))
            || floating.schedule[0].start < today;
        let mut past = Vec::new();
        if !is_fixed_by_index {
            return Ok(past);
        }
        for period in floating.periods() {
            if period.fixing.min(period.start) > today {
                break;
            }
            let has_expired = period.end <= today || (is_future && period.fixing < today);
            if has_expired {
                past.push(KnownGrowth {
                    growth: 1.0,
                    until: period.end,
                });
            } else {
                let (growth, until) = self.index.known_growth(period)?;
                past.push(KnownGrowth { growth, until });
            }
        }
        Ok(past)
    }

    /// A leg of one period, which is paid at its end.
    fn single_period(&self, start: Date, end: Date) -> Result<Leg, lmm_dates::Error> {
        if end <= start {
            return Err(lmm_dates::Error::EndsTooSoon);
        }
        let convention = self.index.convention();
        let mut period = convention.period(convention.index_day_count, start, end)?;
        period.payment = end;
        Ok(Leg::new(vec![period]))
    }

    /// A swap's leg, without the periods that are paid already.
    fn swap_leg(&mut self, rules: LegRules, span: Span) -> Result<Leg, Fault> {
        let whole_periods = self.whole_periods(rules, span);
        let covers_span = |shared: &&SharedLeg| {
            shared.rules == rules && shared.span.start == span.start && shared.span.end >= span.end
        };
        if let Some(count) = whole_periods
            && let Some(longer) = self.shared_legs.iter().find(covers_span)
        {
            return Ok(Leg {
                schedule: longer.leg.schedule.clone(),
                count,
            });
        }

        let mut periods = self.index.convention().leg(rules, span.start, span.end)?;
        periods.retain(|period| period.payment > self.index.today());
        if periods.is_empty() {
            return Err(Fault::Fixed);
        }
        let leg = Leg::new(periods);
        if whole_periods == Some(leg.count) {
            self.shared_legs.push(SharedLeg {
                rules,
                span,
                leg: leg.clone(),
            });
        }
        Ok(leg)
    }

    /// The number of a leg's periods, if the leg can reuse the first periods of a longer swap's schedule.
    ///
    /// The leg must have no stub, must not have started before today, and must start and end on the same day of the
    /// month, without the end-of-month rule. Its dates are then the same whether they roll from the start or the end.
    fn whole_periods(&self, rules: LegRules, span: Span) -> Option<usize> {
        let frequency = rules.frequency;
        if frequency.months < 1 || frequency.days != 0 {
            return None;
        }
        if self.index.convention().end_of_month || span.start < self.index.today() {
            return None;
        }
        let (start_year, start_month, start_day) = span.start.parts();
        let (end_year, end_month, end_day) = span.end.parts();
        let months =
            12 * (end_year as i32 - start_year as i32) + end_month as i32 - start_month as i32;
        let is_whole = start_day == end_day && months > 0 && months % frequency.months == 0;
        is_whole.then_some((months / frequency.months) as usize)
    }
}
