//! Turns a payoff that is written period by period into events.

use std::ops::Range;
use std::sync::Arc;

use lmm_core::Model;
use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};

use super::observation::Source;
use super::product::Private;
use super::{Cash, Observation, Product};
use crate::events::{Choice, Events, Flow, Owner, Trial, Value};
use crate::position::date_time;
use crate::schedule::Writer;
use crate::{Contract, Error, Schedule, Trade};

impl Trade {
    /// A trade with a notional of one.
    pub fn new(id: impl Into<String>, product: impl Product) -> Self {
        let schedule = product.schedule();
        let id = id.into();
        let contract = product
            .as_contract(Private)
            .unwrap_or_else(|| Arc::new(ByPeriod { product }));
        Self::of(id, contract, schedule)
    }
}

/// A product as a contract.
#[derive(Debug)]
struct ByPeriod<P> {
    product: P,
}

impl<P: Product> ByPeriod<P> {
    /// Offers the holder the exercise at a period's reset.
    fn offer_exercise<'a>(
        &self,
        at_reset: &Curve<'a, '_>,
        memory: &[Value<'a>],
        regressor_count: usize,
    ) {
        let mut regressors = vec![Value::from(0.0); regressor_count];
        let value = self
            .product
            .exercise_value(&at_reset.observation(), memory, &mut regressors);
        let choice = Choice::new(Owner::Holder, at_reset.date)
            .leading_to(value * at_reset.period_start())
            .with_regressors(regressors);
        at_reset.events.choose(choice);
    }

    /// Pays the cash that one period decides.
    fn pay_cash<'a>(
        &self,
        at_reset: &Curve<'a, '_>,
        at_fixing: &Curve<'a, '_>,
        memory: &mut [Value<'a>],
    ) {
        let events = at_reset.events;
        let period = &events.model().tenor().periods()[at_reset.period];
        // A compounded rate fixes after its period's start, so cash at the start is decided apart, on a copy of the
        // memory.
        let cash_at_reset = if at_reset.date < at_fixing.date {
            let mut memory_copy = memory.to_vec();
            Some(self.product.cash(&at_reset.observation(), &mut memory_copy))
        } else {
            None
        };
        let cash = self.product.cash(&at_fixing.observation(), memory);
        if let Some(amount) = cash_at_reset.unwrap_or(cash).at_start {
            events.pay_value(
                period.start(),
                at_reset.date,
                amount * at_reset.period_start(),
            );
        }
        if let Some(amount) = cash.at_end {
            events.pay(period.end(), amount);
        }
    }
}

impl<P: Product> Contract for ByPeriod<P> {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let schedule = completed(self.product.schedule(), events)?;
        let mut memory = vec![Value::from(0.0); schedule.memory];
        for period in 0..events.model().tenor().periods().len() {
            let end = schedule.curve_end.unwrap_or(0).max(period + 1);
            let curve_on = |date: PathDate| Curve {
                events,
                period,
                date,
                end,
            };
            let at_fixing = curve_on(events.fixing_date(period));
            let at_reset = curve_on(reset_date(events, period));
            if schedule.exercises.contains(&period) {
                self.offer_exercise(&at_reset, &memory, schedule.regressors);
            }
            if schedule.paying.contains(&period) {
                self.pay_cash(&at_reset, &at_fixing, &mut memory);
            }
        }
        Ok(())
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        self.product.schedule().check(model.forwards().len())
    }

    fn is_callable(&self) -> bool {
        self.product.schedule().is_callable()
    }

    /// Its derivatives are not recorded.
    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.product.closed_form(today.model()).map(Scalar::from)
    }

    fn approximate_price(&self, model: &Model) -> Option<f64> {
        self.product.approximation(model)
    }

    fn control_variates(&self) -> Vec<Trade> {
        self.product.controls()
    }
}

/// The last date on which all of a period's rate lies ahead.
fn reset_date(events: &Events, period: usize) -> PathDate {
    let tenor = events.model().tenor();
    if tenor.is_compounded() {
        PathDate::at(tenor, tenor.periods()[period].start())
    } else {
        events.fixing_date(period)
    }
}

/// The period whose choice is made on a date.
fn period_chosen(events: &Events, date: PathDate) -> usize {
    date.period() + usize::from(events.model().tenor().is_compounded() && date.is_fixing())
}

/// A schedule that came from a contract gets that contract's periods.
fn completed(mut schedule: Schedule, events: &Events) -> Result<Schedule, Error> {
    let Some(contract) = schedule.contract.take() else {
        return Ok(schedule);
    };
    let Trial { flows, choices, .. } = events.trial(&*contract.write)?;
    let paying_periods = || flows.iter().map(|flow| flow.payment.date.period());
    let first = paying_periods().min().unwrap_or(0);
    let end = paying_periods().max().map_or(0, |last| last + 1);
    schedule.paying = first..end;
    schedule
        .curve_end
        .get_or_insert(events.model().forwards().len());
    if contract.gives_exercises {
        schedule.exercises = choices
            .iter()
            .map(|choice| period_chosen(events, choice.when.date))
            .collect();
        schedule.regressors = choices
            .iter()
            .map(|choice| choice.regressors.len())
            .fold(schedule.regressors, usize::max);
    }
    Ok(schedule)
}

/// The curve on one date, as of the start of one period.
#[derive(Debug)]
struct Curve<'a, 'e> {
    events: &'e Events<'a>,
    period: usize,
    date: PathDate,
    /// The last of the model's dates that the payoff has declared.
    end: usize,
}

impl<'a> Curve<'a, '_> {
    fn observation(&self) -> Observation<'_, Value<'a>> {
        Observation {
            period: self.period,
            source: self,
        }
    }

    /// The value on the date of 1 at the period's start.
    fn period_start(&self) -> Value<'a> {
        self.events
            .portfolio([(self.period, Scalar::ONE)], self.date)
    }

    /// Whether the payoff has declared both ends of this range of dates.
    fn declares(&self, dates: &Range<usize>) -> bool {
        [dates.start, dates.end]
            .iter()
            .all(|date| (self.period..=self.end).contains(date))
    }

    /// The value of some bonds, given for each period as an amount at its start and one at its end.
    fn leg(
        &self,
        periods: Range<usize>,
        amounts: impl Fn(&lmm_core::Period) -> [Scalar<'a>; 2],
    ) -> Value<'a> {
        if !self.declares(&periods) {
            return self.events.fail(Error::UndeclaredForward);
        }
        let first = periods.start.min(periods.end);
        let last = periods.start.max(periods.end);
        let covered = &self.events.model().tenor().periods()[first..last];
        let mut holdings = vec![Scalar::ZERO; last - first + 1];
        for (index, period) in covered.iter().enumerate() {
            let [at_start, at_end] = amounts(period);
            holdings[index] = holdings[index] + at_start;
            holdings[index + 1] = at_end;
        }
        let sign = if periods.start > periods.end {
            -1.0
        } else {
            1.0
        };
        self.events.portfolio((first..).zip(holdings), self.date) * sign / self.period_start()
    }

    fn trial(&self, contract: &Writer) -> Trial<'a> {
        self.events.trial(contract).unwrap_or_else(|fault| {
            self.events.fail(fault);
            Trial::default()
        })
    }
}

impl<'a> Source<Value<'a>> for Curve<'a, '_> {
    fn accrual(&self) -> f64 {
        self.events.model().tenor().periods()[self.period].accrual()
    }

    fn forward(&self, period: usize) -> Value<'a> {
        if period < self.end {
            self.events.forward(period, self.date)
        } else {
            self.events.fail(Error::UndeclaredForward)
        }
    }

    fn discount(&self, date: usize) -> Value<'a> {
        if !self.declares(&(date..date)) {
            return self.events.fail(Error::UndeclaredForward);
        }
        self.events.portfolio([(date, Scalar::ONE)], self.date) / self.period_start()
    }

    fn annuity(&self, periods: Range<usize>) -> Value<'a> {
        self.leg(periods, |period| [Scalar::ZERO, period.accrual().into()])
    }

    fn floating_leg(&self, periods: Range<usize>) -> Value<'a> {
        self.leg(periods, |period| {
            let at_end = self.events.today().spread(period) * period.accrual() - 1.0;
            [Scalar::ONE, at_end]
        })
    }

    fn cash_of(&self, contract: &Writer) -> Cash<Value<'a>> {
        let tenor = self.events.model().tenor();
        let flows = self.trial(contract).flows;
        let start = date_time(tenor, self.period);
        let end_discount = self.discount(self.period + 1);
        let (at_start, at_end): (Vec<Flow>, Vec<Flow>) = flows
            .into_iter()
            .filter(|flow| flow.payment.date.period() == self.period)
            .partition(|flow| flow.payment.time <= start && !tenor.is_compounded());
        Cash {
            at_start: total_value(&at_start),
            at_end: total_value(&at_end).map(|value| value / end_discount),
        }
    }

    fn exercise_value_of(&self, contract: &Writer, regressors: &mut [Value<'a>]) -> Value<'a> {
        let mut choices = self.trial(contract).choices.into_iter();
        let Some(choice) = choices.find(|choice| choice.when.date == self.date) else {
            return 0.0.into();
        };
        for (slot, regressor) in regressors.iter_mut().zip(choice.regressors) {
            *slot = regressor;
        }
        choice.value / self.period_start()
    }
}

/// The value of some flows on their date, or `None` if there are no flows.
fn total_value<'a>(flows: &[Flow<'a>]) -> Option<Value<'a>> {
    flows
        .iter()
        .map(|flow| flow.amount * flow.bond)
        .reduce(|sum, value| sum + value)
}
