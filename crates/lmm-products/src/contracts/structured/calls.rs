//! A structured trade's events: its flows, with its calls between them.

use lmm_core::Tenor;
use lmm_core::path::PathDate;
use lmm_core::today::Scalar;

use super::flows::{Flow, Legs, State};
use super::terms::{Calls, Terms};
use crate::events::{Choice, Events, Value};
use crate::position::{date_at, live_holdings};
use crate::rates::{Reading, date_for};
use crate::{Error, ExerciseDate, LegPeriod};

/// One call date.
#[derive(Clone, Copy)]
struct Call {
    /// Its number among all of the trade's, past ones included.
    number: usize,
    date: ExerciseDate,
    /// The first coupon period that it cancels, and when it takes effect. For a note that may be inside the period.
    period: usize,
    effective: f64,
}

impl Terms {
    pub fn write_events(&self, events: &Events<'_>) -> Result<(), Error> {
        let legs = Legs::new(self, events)?;
        let (mut flows, mut states) = (Vec::new(), vec![legs.start()]);
        for period in legs.first..legs.periods.len() {
            states.push(legs.period(period, states[states.len() - 1], None, &mut flows));
        }
        let calls = self.calls_to_come(&legs.periods)?;
        // A choice cancels all that is written after it, so each flow goes just after the last call that cancels it.
        let calls_ahead_of = |flow: &Flow| calls.partition_point(|call| call.cancels(flow));
        flows.sort_by(|a, b| {
            calls_ahead_of(a)
                .cmp(&calls_ahead_of(b))
                .then(a.cancelled_by.order(b.cancelled_by))
        });
        let (mut flows, mut earliest) = (
            flows.into_iter().peekable(),
            PathDate::at(events.model().tenor(), 0.0),
        );
        for (index, call) in calls.iter().enumerate() {
            while let Some(owed) = flows.next_if(|flow| !call.cancels(flow)) {
                legs.pay(owed);
            }
            let (time, amount) = legs.redemption(call, &states)?;
            // A call inside a period leaves the life until then.
            let life = if self.principal.is_some() && call.period >= legs.first {
                legs.life_until(
                    call.period,
                    states[call.period - legs.first],
                    call.effective,
                    None,
                )
            } else {
                0.0.into()
            };
            if self.principal.is_some() {
                events.add_life(life);
            }
            if matches!(self.calls, Calls::Exercised(..)) {
                events.pay_in(
                    call.effective,
                    time,
                    if time > 0.0 { amount } else { 0.0.into() },
                );
                return Ok(());
            }
            earliest = earliest.max(legs.choice_date(call));
            let choice = legs.choice(call, calls.get(index + 1), earliest, &states);
            legs.offer(call, choice, time, amount);
            if self.principal.is_some() {
                events.add_life(-life);
            }
        }
        flows.for_each(|flow| legs.pay(flow));
        Ok(())
    }

    /// The interest of each unpaid coupon up to today. A rate that has not fixed counts at its forward.
    pub fn accrued(&self, events: &Events<'_>) -> Result<f64, Error> {
        let legs = Legs::new(self, events)?;
        let today = Some(PathDate::at(events.model().tenor(), 0.0));
        let exercised = self
            .calls_to_come(&legs.periods)?
            .pop()
            .filter(|_| matches!(self.calls, Calls::Exercised(..)));
        let mut state = legs.start();
        let mut accrued = 0.0;
        for (period, terms) in legs.periods.iter().enumerate().skip(legs.first) {
            let is_called =
                exercised.is_some_and(|call| call.period <= period && call.effective <= 0.0);
            if terms.start >= 0.0 || is_called {
                break;
            }
            if !terms.is_paid() {
                let interest = legs.interest_until(period, state, terms.end.min(0.0), today)?;
                accrued += interest.known().map_or(0.0, Scalar::value) * legs.notionals[period];
            }
            state = legs.period(period, state, today, &mut Vec::new());
        }
        Ok(accrued)
    }

    fn calls_to_come(&self, periods: &[LegPeriod]) -> Result<Vec<Call>, Error> {
        let (dates, exercised) = match &self.calls {
            &Calls::From(first) => (
                periods[first..]
                    .iter()
                    .map(ExerciseDate::into_period)
                    .collect(),
                None,
            ),
            Calls::On(dates) => (dates.clone(), None),
            Calls::Exercised(dates, number) => (dates.clone(), Some(*number)),
        };
        let call = |(number, date): (usize, ExerciseDate)| {
            let (period, effective) = match self.principal {
                Some(_) => (
                    periods.partition_point(|terms| terms.end <= date.effective + Tenor::SAME_TIME),
                    date.effective,
                ),
                None => {
                    let period = periods
                        .partition_point(|terms| terms.start < date.effective - Tenor::SAME_TIME);
                    (period, periods.get(period).map_or(0.0, |terms| terms.start))
                }
            };
            let is_sound = date.is_sound()
                && period < periods.len()
                && effective >= periods[0].start - Tenor::SAME_TIME;
            is_sound
                .then_some(Call {
                    number,
                    date,
                    period,
                    effective,
                })
                .ok_or(Error::InvalidSchedule(
                    "each exercise date needs a period that it cancels, and notice before it",
                ))
        };
        let mut calls: Vec<Call> = dates
            .into_iter()
            .enumerate()
            .map(call)
            .collect::<Result<_, _>>()?;
        calls.retain(|call| {
            exercised.map_or(call.date.notice >= 0.0, |number| number == call.number)
        });
        calls.sort_by(|a, b| {
            a.effective
                .total_cmp(&b.effective)
                .then(a.date.notice.total_cmp(&b.date.notice))
        });
        Ok(calls)
    }
}

impl Call {
    fn cancels(&self, flow: &Flow) -> bool {
        flow.cancelled_by.includes(self.effective)
    }
}

impl<'a> Legs<'a, '_> {
    fn is_inside_period(&self, call: &Call) -> bool {
        call.effective > self.periods[call.period].start + Tenor::SAME_TIME
    }

    fn choice_date(&self, call: &Call) -> PathDate {
        let tenor = self.events.model().tenor();
        let is_on_the_models_dates = date_at(tenor, self.periods[call.period].end).is_some();
        match self.is_inside_period(call) && is_on_the_models_dates {
            true => PathDate::at(tenor, call.date.notice),
            false => date_for(self.events.model(), call.date.notice, call.effective),
        }
    }

    /// When a call pays, and what: for a note, its price and the accrued coupon.
    fn redemption(&self, call: &Call, states: &[State<'a>]) -> Result<(f64, Value<'a>), Error> {
        let Some(principal) = self
            .terms
            .principal
            .as_ref()
            .filter(|_| call.period >= self.first)
        else {
            return Ok((call.date.notice.min(call.effective), 0.0.into()));
        };
        let (own, state, price) = (
            &self.periods[call.period],
            states[call.period - self.first],
            principal.call_prices.at(call.number),
        );
        let notional = self.notionals[call.period];
        if !self.is_inside_period(call) {
            let time = call
                .period
                .checked_sub(1)
                .map_or(own.start, |before| self.periods[before].payment);
            return Ok((
                time,
                state.alive * (price * notional * self.terms.credit_factor(time)),
            ));
        }
        let accrual = self.terms.leg.accrual_until(own, call.effective);
        let stated_accrual = call.date.stub_accrual.unwrap_or(accrual);
        let interest = self.interest_until(call.period, state, call.effective, None)?;
        let accrued = interest
            * if accrual > 0.0 {
                stated_accrual / accrual
            } else {
                0.0
            };
        let outstanding = self.outstanding_during(call.period, state, Some(self.choice_date(call)));
        Ok((
            call.effective,
            (outstanding * (price * (1.0 + principal.accretion * stated_accrual)) + accrued)
                * (notional * self.terms.credit_factor(call.effective)),
        ))
    }

    /// Offers a call that pays this amount at this time.
    fn offer(&self, call: &Call, choice: Choice<'a>, time: f64, amount: Value<'a>) {
        let date = choice.when.date;
        let choice = choice.with_times(call.date.notice, time);
        if amount.date() <= Some(date) {
            return self.events.choose(choice.leading_to(
                amount
                    * self.events.portfolio(
                        live_holdings(self.events.today(), call.effective, time, date),
                        date,
                    ),
            ));
        }
        // The amount is known only after the notice. So it is paid in any case, and taken back unless the call is exercised.
        self.events.pay_in(call.effective, time, amount);
        self.events.choose(choice);
        self.events.pay_in(call.effective, time, -amount);
    }

    /// The choice of a call, with its regressors: estimates of all that the call cancels, and of the part of that before the next
    /// call, and then what the coupon depends on.
    fn choice(
        &self,
        call: &Call,
        next: Option<&Call>,
        date: PathDate,
        states: &[State<'a>],
    ) -> Choice<'a> {
        let choice = Choice::new(self.terms.call_owner, date);
        if !self.events.wants_regressors() || call.period < self.first {
            return choice;
        }
        let known = (self.first..=call.period)
            .rfind(|&period| states[period - self.first].date() <= Some(date))
            .unwrap_or(self.first);
        let (mut flows, mut state, mut at_call) =
            (Vec::new(), states[known - self.first], states[0]);
        for period in known..self.periods.len() {
            if period == call.period {
                at_call = state;
            }
            state = self.period(period, state, Some(date), &mut flows);
        }
        let (later, sooner): (Vec<Flow>, Vec<Flow>) = flows
            .into_iter()
            .filter(|flow| call.cancels(flow))
            .partition(|flow| next.is_some_and(|next| next.cancels(flow)));
        let [later, sooner] = [later, sooner].map(|flows| {
            flows
                .into_iter()
                .map(|flow| self.estimate(flow, date))
                .sum::<Value>()
        });
        let swap_rate = self.observed(call.period).and_then(|observed| {
            observed
                .indices
                .iter()
                .find(|index| matches!(index, Reading::Swaps(..)))
        });
        let variables = [
            sooner + later,
            sooner,
            swap_rate.map_or(0.0.into(), |index| index.value(self.events, Some(date))),
            at_call.previous,
            at_call.total,
            at_call.started,
        ];
        let varying = variables
            .into_iter()
            .filter(|variable| variable.known().is_none());
        let choice = choice.with_regressors(varying.collect());
        let running = states[known - self.first].alive;
        if running.known().is_some() {
            choice
        } else {
            choice.while_running(running)
        }
    }
}
