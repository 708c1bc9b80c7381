//! Turns a payoff that is written period by period into events.

use std::ops::Range;
use std::sync::Arc;

use lmm_core::Model;
use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};

use super::observation::Source;
use super::product::Private;
use super::{Cash, Observation, Product};
use crate::events::{Choice, Events, Owner, Trial, Value};
use crate::position::date_time;
use crate::schedule::Writer;
use crate::{Contract, Error, Schedule, Trade};

impl Trade {
    /// A trade with a notional of one.
    pub fn new(id: impl Into<String>, product: impl Product) -> Self {
        let schedule = product.schedule();
        Self::of(
            id.into(),
            product
                .as_contract(Private)
                .unwrap_or_else(|| Arc::new(ByPeriod(product))),
            schedule,
        )
    }
}

#[derive(Debug)]
struct ByPeriod<P>(P);

impl<P: Product> Contract for ByPeriod<P> {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let schedule = completed(self.0.schedule(), events)?;
        let tenor = events.model().tenor();
        let mut memory = vec![Value::from(0.0); schedule.memory];
        for (period, own) in tenor.periods().iter().enumerate() {
            let (fixing, reset) = (events.fixing_date(period), reset_date(events, period));
            let [at_fixing, at_reset] = [fixing, reset].map(|date| Curve {
                events,
                period,
                date,
                end: schedule.curve_end.unwrap_or(0).max(period + 1),
            });
            if schedule.exercises.contains(&period) {
                let mut regressors = vec![Value::from(0.0); schedule.regressors];
                let value = self.0.exercise_value(
                    &Observation {
                        period,
                        source: &at_reset,
                    },
                    &memory,
                    &mut regressors,
                );
                events.choose(
                    Choice::new(Owner::Holder, reset)
                        .leading_to(value * at_reset.period_start())
                        .with_regressors(regressors),
                );
            }
            if schedule.paying.contains(&period) {
                let early = (reset < fixing).then(|| {
                    self.0.cash(
                        &Observation {
                            period,
                            source: &at_reset,
                        },
                        &mut memory.clone(),
                    )
                });
                let cash = self.0.cash(
                    &Observation {
                        period,
                        source: &at_fixing,
                    },
                    &mut memory,
                );
                if let Some(amount) = early.unwrap_or(cash).at_start {
                    events.pay_value(own.start(), reset, amount * at_reset.period_start());
                }
                cash.at_end
                    .into_iter()
                    .for_each(|amount| events.pay(own.end(), amount));
            }
        }
        Ok(())
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        self.0.schedule().check(model.forwards().len())
    }

    fn is_callable(&self) -> bool {
        self.0.schedule().is_callable()
    }

    /// Its derivatives are not recorded.
    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.0.closed_form(today.model()).map(Scalar::from)
    }

    fn approximate_price(&self, model: &Model) -> Option<f64> {
        self.0.approximation(model)
    }

    fn control_variates(&self) -> Vec<Trade> {
        self.0.controls()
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
    let periods = || flows.iter().map(|flow| flow.0.date.period());
    schedule.paying = periods().min().unwrap_or(0)..periods().max().map_or(0, |last| last + 1);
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
    /// The value on the date of 1 at the period's start.
    fn period_start(&self) -> Value<'a> {
        self.events
            .portfolio([(self.period, Scalar::ONE)], self.date)
    }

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
        let (first, last) = (
            periods.start.min(periods.end),
            periods.start.max(periods.end),
        );
        let mut holdings = vec![Scalar::ZERO; last - first + 1];
        for (index, period) in self.events.model().tenor().periods()[first..last]
            .iter()
            .enumerate()
        {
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
            [
                Scalar::ONE,
                self.events.today().spread(period) * period.accrual() - 1.0,
            ]
        })
    }

    fn cash_of(&self, contract: &Writer) -> Cash<Value<'a>> {
        let flows = self
            .trial(contract)
            .flows
            .into_iter()
            .filter(|flow| flow.0.date.period() == self.period);
        let (start, end) = (
            date_time(self.events.model().tenor(), self.period),
            self.discount(self.period + 1),
        );
        let (early, late): (Vec<_>, Vec<_>) = flows
            .partition(|flow| flow.0.time <= start && !self.events.model().tenor().is_compounded());
        let [early, late] = [early, late].map(|flows| {
            flows
                .into_iter()
                .map(|(_, amount, bond)| amount * bond)
                .reduce(|sum, value| sum + value)
        });
        Cash {
            at_start: early,
            at_end: late.map(|value| value / end),
        }
    }

    fn exercise_value_of(&self, contract: &Writer, regressors: &mut [Value<'a>]) -> Value<'a> {
        let choice = self
            .trial(contract)
            .choices
            .into_iter()
            .find(|choice| choice.when.date == self.date);
        choice.map_or(0.0.into(), |choice| {
            regressors
                .iter_mut()
                .zip(choice.regressors)
                .for_each(|(slot, regressor)| *slot = regressor);
            choice.value / self.period_start()
        })
    }
}
