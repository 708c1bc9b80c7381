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
    /// The first coupon period that it cancels.
    period: usize,
    /// When it takes effect. For a note that may be inside the period.
    effective: f64,
}

/// What an exercised call pays, and when.
#[derive(Clone, Copy)]
struct Redemption<'a> {
    time: f64,
    amount: Value<'a>,
}

impl Terms {
    pub fn write_events(&self, events: &Events<'_>) -> Result<(), Error> {
        let legs = Legs::new(self, events)?;
        let mut flows = Vec::new();
        // The state before each period from the first that matters, and after the last.
        let mut states = vec![legs.start()];
        for period in legs.first..legs.periods.len() {
            let before = states[states.len() - 1];
            states.push(legs.period(period, before, None, &mut flows));
        }
        let calls = self.calls_to_come(&legs.periods)?;
        // A choice cancels all that is written after it, so each flow goes just after the last call that cancels it.
        let calls_ahead_of = |flow: &Flow| calls.partition_point(|call| call.cancels(flow));
        flows.sort_by(|a, b| {
            calls_ahead_of(a)
                .cmp(&calls_ahead_of(b))
                .then(a.cancelled_by.order(b.cancelled_by))
        });

        let mut flows = flows.into_iter().peekable();
        let mut choice_date = PathDate::at(events.model().tenor(), 0.0);
        for (index, call) in calls.iter().enumerate() {
            while let Some(owed) = flows.next_if(|flow| !call.cancels(flow)) {
                legs.pay(owed);
            }
            let redemption = legs.redemption(call, &states)?;
            // A call inside a period leaves the life until then. It is added before the choice, and taken back after
            // it.
            let life = legs.life_until_call(call, &states);
            if let Some(life) = life {
                events.add_life(life);
            }
            if self.is_called() {
                if redemption.time > 0.0 {
                    events.pay_in(call.effective, redemption.time, redemption.amount);
                }
                return Ok(());
            }
            choice_date = choice_date.max(legs.choice_date(call));
            let choice = legs.choice(call, calls.get(index + 1), choice_date, &states);
            legs.offer(call, choice, redemption);
            if let Some(life) = life {
                events.add_life(-life);
            }
        }
        for flow in flows {
            legs.pay(flow);
        }
        Ok(())
    }

    /// The interest of each unpaid coupon up to today. A rate that has not fixed counts at its forward.
    pub fn accrued(&self, events: &Events<'_>) -> Result<f64, Error> {
        let legs = Legs::new(self, events)?;
        let today = Some(PathDate::at(events.model().tenor(), 0.0));
        let mut calls = self.calls_to_come(&legs.periods)?;
        let exercised = if self.is_called() { calls.pop() } else { None };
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

    /// The calls whose notice is still to come, in order. Once a call has been exercised, it is the only one.
    fn calls_to_come(&self, periods: &[LegPeriod]) -> Result<Vec<Call>, Error> {
        let dates: Vec<ExerciseDate> = match &self.calls {
            &Calls::From(first) => periods[first..]
                .iter()
                .map(ExerciseDate::into_period)
                .collect(),
            Calls::On(dates) | Calls::Exercised { dates, .. } => dates.clone(),
        };
        let mut calls = Vec::new();
        for (number, date) in dates.into_iter().enumerate() {
            let call = self.call(periods, number, date)?;
            let is_to_come = match self.calls {
                Calls::Exercised {
                    number: exercised, ..
                } => number == exercised,
                _ => date.notice >= 0.0,
            };
            if is_to_come {
                calls.push(call);
            }
        }
        calls.sort_by(|a, b| {
            a.effective
                .total_cmp(&b.effective)
                .then(a.date.notice.total_cmp(&b.date.notice))
        });
        Ok(calls)
    }

    /// The call on a date. A note's takes effect on that very date, and a swap's at the next start of a period.
    fn call(
        &self,
        periods: &[LegPeriod],
        number: usize,
        date: ExerciseDate,
    ) -> Result<Call, Error> {
        let (period, effective) = if self.principal.is_some() {
            let period =
                periods.partition_point(|terms| terms.end <= date.effective + Tenor::SAME_TIME);
            (period, date.effective)
        } else {
            let period =
                periods.partition_point(|terms| terms.start < date.effective - Tenor::SAME_TIME);
            (period, periods.get(period).map_or(0.0, |terms| terms.start))
        };
        let is_sound = date.is_sound()
            && period < periods.len()
            && effective >= periods[0].start - Tenor::SAME_TIME;
        if !is_sound {
            return Err(Error::InvalidSchedule(
                "each exercise date needs a period that it cancels, and notice before it",
            ));
        }
        Ok(Call {
            number,
            date,
            period,
            effective,
        })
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
        if self.is_inside_period(call) && is_on_the_models_dates {
            PathDate::at(tenor, call.date.notice)
        } else {
            date_for(self.events.model(), call.date.notice, call.effective)
        }
    }

    /// What the call's period adds to a note's life until the call takes effect. A swap has no life.
    fn life_until_call(&self, call: &Call, states: &[State<'a>]) -> Option<Value<'a>> {
        self.terms.principal.as_ref()?;
        if call.period < self.first {
            return Some(0.0.into());
        }
        let before = states[call.period - self.first];
        Some(self.life_until(call.period, before, call.effective, None))
    }

    /// When a call pays, and what: for a note, its price and the accrued coupon.
    fn redemption(&self, call: &Call, states: &[State<'a>]) -> Result<Redemption<'a>, Error> {
        let principal = match &self.terms.principal {
            Some(principal) if call.period >= self.first => principal,
            _ => {
                return Ok(Redemption {
                    time: call.date.notice.min(call.effective),
                    amount: 0.0.into(),
                });
            }
        };
        let dates = &self.periods[call.period];
        let state = states[call.period - self.first];
        let price = principal.call_prices.at(call.number);
        let notional = self.notionals[call.period];
        if !self.is_inside_period(call) {
            // A call between two periods is paid with the coupon of the earlier one.
            let time = match call.period.checked_sub(1) {
                Some(previous) => self.periods[previous].payment,
                None => dates.start,
            };
            let amount = state.alive * (price * notional * self.terms.credit_factor(time));
            return Ok(Redemption { time, amount });
        }
        let time = call.effective;
        let accrual = self.terms.leg.accrual_until(dates, time);
        let stated_accrual = call.date.stub_accrual.unwrap_or(accrual);
        let stated_share = if accrual > 0.0 {
            stated_accrual / accrual
        } else {
            0.0
        };
        let accrued = self.interest_until(call.period, state, time, None)? * stated_share;
        let outstanding = self.outstanding_during(call.period, state, Some(self.choice_date(call)));
        let accreted_price = price * (1.0 + principal.accretion * stated_accrual);
        let amount =
            (outstanding * accreted_price + accrued) * (notional * self.terms.credit_factor(time));
        Ok(Redemption { time, amount })
    }

    /// Offers a call, with what it pays.
    fn offer(&self, call: &Call, choice: Choice<'a>, redemption: Redemption<'a>) {
        let Redemption { time, amount } = redemption;
        let date = choice.when.date;
        let choice = choice.with_times(call.date.notice, time);
        if amount.date() <= Some(date) {
            let holdings = live_holdings(self.events.today(), call.effective, time, date);
            let bond = self.events.portfolio(holdings, date);
            self.events.choose(choice.leading_to(amount * bond));
            return;
        }
        // The amount is known only after the notice. So it is paid in any case, and taken back unless the call is
        // exercised.
        self.events.pay_in(call.effective, time, amount);
        self.events.choose(choice);
        self.events.pay_in(call.effective, time, -amount);
    }

    /// The forward on a date of the first swap rate or spread that a period's coupon looks at, or zero if it looks at
    /// none.
    fn first_swap_rate(&self, period: usize, date: PathDate) -> Value<'a> {
        let Some(observed) = self.observed(period) else {
            return 0.0.into();
        };
        let mut indices = observed.indices.iter();
        match indices.find(|index| matches!(index, Reading::Swaps { .. })) {
            Some(index) => index.value(self.events, Some(date)),
            None => 0.0.into(),
        }
    }

    /// The choice of a call, with its regressors: estimates of all that the call cancels, and of the part of that
    /// before the next call, and then what the coupon depends on.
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
        // The estimates start from the last state that is known on the choice's date.
        let last_known = (self.first..=call.period)
            .rfind(|&period| states[period - self.first].date() <= Some(date))
            .unwrap_or(self.first);
        let known_state = states[last_known - self.first];
        let mut flows = Vec::new();
        let mut state = known_state;
        let mut at_call = states[0];
        for period in last_known..self.periods.len() {
            if period == call.period {
                at_call = state;
            }
            state = self.period(period, state, Some(date), &mut flows);
        }

        let (later_flows, sooner_flows): (Vec<Flow>, Vec<Flow>) = flows
            .into_iter()
            .filter(|flow| call.cancels(flow))
            .partition(|flow| next.is_some_and(|next| next.cancels(flow)));
        let estimate = |flows: Vec<Flow<'a>>| -> Value<'a> {
            flows
                .into_iter()
                .map(|flow| self.estimate(flow, date))
                .sum()
        };
        let after_next_call = estimate(later_flows);
        let before_next_call = estimate(sooner_flows);
        let mut regressors = vec![
            before_next_call + after_next_call,
            before_next_call,
            self.first_swap_rate(call.period, date),
            at_call.previous,
            at_call.total,
            at_call.started,
        ];
        // A value that is the same on every path tells the rule nothing.
        regressors.retain(|regressor| regressor.known().is_none());
        let choice = choice.with_regressors(regressors);
        let running = known_state.alive;
        if running.known().is_some() {
            choice
        } else {
            choice.while_running(running)
        }
    }
}
