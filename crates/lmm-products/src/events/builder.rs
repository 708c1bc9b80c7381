//! What a contract writes its events with.

use std::cell::RefCell;
use std::sync::Arc;

use lmm_core::Model;
use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};

use super::graph::{ChoiceDate, Graph, LaneFunction, NodeId, Owner, Payment};
use super::instruction::Operation;
use super::value::Value;
use crate::Error;
use crate::position::{HOLIDAYS, holdings, position};

/// The most variables, besides the exercise value, that a rule may depend on.
pub(crate) const MAX_REGRESSORS: usize = 8;

/// The right to end a trade. Exercise cancels every payment and choice that is written after it.
#[derive(Clone, Debug)]
#[must_use]
pub struct Choice<'a> {
    pub(crate) when: ChoiceDate,
    pub(crate) value: Value<'a>,
    pub(crate) regressors: Vec<Value<'a>>,
}

impl<'a> Choice<'a> {
    /// A choice that leads to nothing: the trade just ends.
    pub fn new(owner: Owner, date: PathDate) -> Self {
        let when = ChoiceDate {
            owner,
            date,
            notice: date.time(),
            settlement: date.time(),
            running: None,
        };
        Self {
            when,
            value: 0.0.into(),
            regressors: Vec::new(),
        }
    }

    /// Sets the times that results show: of the notice, and of the payment of the exercise value.
    pub fn with_times(self, notice: f64, settlement: f64) -> Self {
        Self {
            when: ChoiceDate {
                notice,
                settlement,
                ..self.when
            },
            ..self
        }
    }

    /// Sets what the holder gets on exercise: cash or other trades, valued with the [bonds](Events::bond) of its date.
    pub fn leading_to(self, value: Value<'a>) -> Self {
        Self { value, ..self }
    }

    /// Sets up to 8 variables, besides that value, for the exercise rule to depend on. Any stochastic variance is added to them.
    pub fn with_regressors(self, regressors: Vec<Value<'a>>) -> Self {
        Self { regressors, ..self }
    }

    /// Adds a last regressor, which is positive on the paths where the trade has not ended. Only those paths have a choice.
    pub(crate) fn while_running(mut self, running: Value<'a>) -> Self {
        self.regressors.push(running);
        self.when.running = Some(self.regressors.len());
        self
    }
}

/// A payment, as an amount times the value of a bond.
pub(crate) type Flow<'a> = (Payment, Value<'a>, Value<'a>);

/// What a contract has written.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trial<'a> {
    pub flows: Vec<Flow<'a>>,
    pub choices: Vec<Choice<'a>>,
    /// The years of life that follow no choice, one choice and so on.
    pub lives: Vec<Value<'a>>,
    pub fault: Option<Error>,
}

/// Records a contract's observations, payments and choices. Amounts are on a notional of one, from the holder's side.
///
/// Nothing can see the future: a payment or a choice that depends on a later observation is an error.
#[derive(Debug)]
pub struct Events<'a> {
    today: &'a Today<'a>,
    graph: &'a RefCell<Graph>,
    wants_regressors: bool,
    written: RefCell<Trial<'a>>,
}

impl<'a> Events<'a> {
    pub(super) fn new(
        today: &'a Today<'a>,
        graph: &'a RefCell<Graph>,
        wants_regressors: bool,
    ) -> Self {
        Self {
            today,
            graph,
            wants_regressors,
            written: RefCell::default(),
        }
    }

    /// What some events come to. They are kept apart from those so far.
    pub(crate) fn trial(
        &self,
        write: &dyn Fn(&Events<'a>) -> Result<(), Error>,
    ) -> Result<Trial<'a>, Error> {
        let apart = Self::new(self.today, self.graph, self.wants_regressors);
        write(&apart)?;
        let mut written = apart.written.into_inner();
        written.fault.take().map_or(Ok(written), Err)
    }

    /// Today's market.
    pub fn today(&self) -> &'a Today<'a> {
        self.today
    }

    /// The model, on the dates on which the trade is simulated.
    pub fn model(&self) -> &'a Model {
        self.today.model()
    }

    /// Whether a rule will be trained. If not, costly regressors can be left out.
    pub fn wants_regressors(&self) -> bool {
        self.wants_regressors
    }

    /// Makes the contract fail, unless it has already.
    pub(crate) fn fail(&self, fault: Error) -> Value<'a> {
        self.written.borrow_mut().fault.get_or_insert(fault);
        0.0.into()
    }

    /// The date of a period's fixing.
    pub fn fixing_date(&self, period: usize) -> PathDate {
        PathDate::fixing(self.model().tenor(), period)
    }

    fn read(&self, date: PathDate, operation: Operation, number: usize) -> Value<'a> {
        let node = self.graph.borrow_mut().apply_on(
            date,
            operation,
            [(number - date.period()) as u32; 2],
            &[],
        );
        Value::of(self.graph, node)
    }

    /// The rate of one of the model's periods on a date: its forward then, or its fixing if that is earlier.
    pub fn forward(&self, period: usize, date: PathDate) -> Value<'a> {
        if period >= self.model().forwards().len() {
            return self.fail(Error::UndeclaredForward);
        }
        self.read(date.min(self.fixing_date(period)), Operation::Rate, period)
    }

    /// The root of the stochastic variance on a date, which multiplies every volatility then. It is one in a model without.
    pub fn volatility_multiplier(&self, date: PathDate) -> Value<'a> {
        if self.model().variance().is_none() || date.time() <= 0.0 {
            1.0.into()
        } else {
            self.read(date, Operation::Volatility, date.period())
        }
    }

    /// What 1 grows to over one of the model's periods on the discount curve, as seen on a date.
    pub(crate) fn growth(&self, period: usize, date: PathDate) -> Value<'a> {
        let own = &self.model().tenor().periods()[period];
        (self.forward(period, date) - self.today.spread(own)) * own.accrual() + 1.0
    }

    /// The value on a date of so much paid on each of the model's dates. A bond that has matured is rolled over at the fixings.
    pub fn portfolio(
        &self,
        holdings: impl IntoIterator<Item = (usize, Scalar<'a>)>,
        date: PathDate,
    ) -> Value<'a> {
        let (live, matured): (Vec<_>, Vec<_>) = holdings
            .into_iter()
            .filter(|holding| !holding.1.is(0.0))
            .partition(|holding| holding.0 >= date.period());
        let rolled = |&(maturity, amount): &(usize, Scalar<'a>)| {
            (maturity..date.period()).fold(Value::from(amount), |value, period| {
                value * self.growth(period, date)
            })
        };
        let value = match live[..] {
            _ if live
                .iter()
                .any(|holding| holding.0 > self.model().forwards().len()) =>
            {
                self.fail(Error::UndeclaredForward)
            }
            [] => 0.0.into(),
            [(maturity, amount)] if maturity == date.period() => amount.into(),
            [(maturity, amount)] => self.read(date, Operation::Bond, maturity) * amount,
            _ => {
                let terms = live
                    .iter()
                    .map(|&(maturity, amount)| (amount, maturity - date.period()));
                let node = self
                    .graph
                    .borrow_mut()
                    .push(date, Operation::Portfolio, [0; 2], terms);
                Value::of(self.graph, node)
            }
        };
        value + matured.iter().map(rolled).sum::<Value>()
    }

    /// The model has no rate for a time past its horizon, beyond what a payment delay adds.
    fn check_reach(&self, time: f64) {
        if !time.is_finite() || time > self.model().tenor().horizon() + 3.0 * HOLIDAYS {
            self.fail(Error::InvalidSchedule(
                "a payment or a bond lies past the model's horizon",
            ));
        }
    }

    /// The value on a date of 1 paid at any time up to the model's horizon.
    pub fn bond(&self, time: f64, date: PathDate) -> Value<'a> {
        self.check_reach(time);
        self.portfolio(holdings(self.today, time, time), date)
    }

    /// A function of some values, on a date by which they are all known.
    pub fn apply(
        &self,
        function: Arc<dyn LaneFunction>,
        arguments: &[Value<'a>],
        date: PathDate,
    ) -> Value<'a> {
        let date = arguments
            .iter()
            .filter_map(|argument| argument.date())
            .fold(date, PathDate::max);
        let nodes: Vec<NodeId> = arguments
            .iter()
            .map(|argument| argument.node_on(self.graph, date))
            .collect();
        let mut graph = self.graph.borrow_mut();
        let nodes = nodes
            .into_iter()
            .map(|node| graph.kept_until(node, date))
            .collect();
        graph.functions.push((function, nodes));
        let number = (graph.functions.len() - 1) as u32;
        Value::of(
            self.graph,
            graph.push(date, Operation::Function, [number; 2], std::iter::empty()),
        )
    }

    /// The holder receives this amount at this time. A time before today is past.
    pub fn pay(&self, time: f64, amount: Value<'a>) {
        self.check_reach(time);
        if amount
            .date()
            .is_some_and(|known| known.time() > time + HOLIDAYS)
        {
            self.fail(Error::InvalidSchedule(
                "a payment depends on a rate that is known only after it is made",
            ));
        }
        self.pay_in(time, time, amount);
    }

    /// The same, with the risk of a payment at the time `anchor`.
    pub(crate) fn pay_in(&self, anchor: f64, time: f64, amount: Value<'a>) {
        if time < 0.0 || amount.known().is_some_and(|amount| amount.is(0.0)) {
            return;
        }
        let holding_period =
            (position(self.model().tenor(), anchor).ceil() as usize).saturating_sub(1);
        let known = amount
            .date()
            .unwrap_or_else(|| self.fixing_date(holding_period));
        let date = self
            .written
            .borrow()
            .choices
            .last()
            .map_or(known, |choice| choice.when.date.max(known));
        self.record(
            time,
            date,
            amount,
            self.portfolio(holdings(self.today, anchor, time), date),
        );
    }

    /// The holder receives something that has this value on this date, such as a swap. Results list it at `time`.
    pub fn pay_value(&self, time: f64, date: PathDate, value: Value<'a>) {
        if value.date().max(
            self.written
                .borrow()
                .choices
                .last()
                .map(|choice| choice.when.date),
        ) > Some(date)
        {
            self.fail(Error::InvalidSchedule(
                "a value depends on a later rate, or on a later choice",
            ));
        }
        self.record(time, date, value, 1.0.into());
    }

    fn record(&self, time: f64, date: PathDate, amount: Value<'a>, bond: Value<'a>) {
        let mut written = self.written.borrow_mut();
        let payment = Payment {
            time,
            after_choices: written.choices.len(),
            date,
        };
        written.flows.push((payment, amount, bond));
    }

    /// Adds to the years for which the principal is outstanding. An earlier choice cancels this as it would a payment.
    pub fn add_life(&self, years: Value<'a>) {
        let mut written = self.written.borrow_mut();
        let choices = written.choices.len();
        written.lives.resize(choices + 1, 0.0.into());
        written.lives[choices] = written.lives[choices] + years;
    }

    /// Gives every choice so far the unfixed forwards before this period, in place of its regressors.
    pub(crate) fn regress_on_forwards(&self, end: usize) {
        const MOST: usize = 60;
        let mut choices = std::mem::take(&mut self.written.borrow_mut().choices);
        for Choice {
            when: ChoiceDate { date, running, .. },
            regressors,
            ..
        } in &mut choices
        {
            *running = None;
            let periods = (date.period()..end)
                .step_by(end.saturating_sub(date.period()).div_ceil(MOST).max(1));
            *regressors = periods
                .map(|period| self.forward(period, *date))
                .chain(
                    self.model()
                        .variance()
                        .map(|_| self.volatility_multiplier(*date)),
                )
                .collect();
        }
        self.written.borrow_mut().choices = choices;
    }

    /// Offers a choice. Choices must be written in the order of their dates.
    pub fn choose(&self, mut choice: Choice<'a>) {
        let earlier = self
            .written
            .borrow()
            .choices
            .last()
            .map(|earlier| earlier.when.date);
        let latest = choice
            .regressors
            .iter()
            .chain([&choice.value])
            .map(|value| value.date())
            .fold(earlier, Option::max);
        if latest > Some(choice.when.date) {
            self.fail(Error::InvalidSchedule(
                "a choice depends on a rate that is known only later, or follows a later choice",
            ));
        }
        if choice.regressors.len() > MAX_REGRESSORS {
            self.fail(Error::InvalidSchedule("a choice has too many regressors"));
        }
        // The curve does not show the variance, on which the value of waiting depends.
        choice.regressors.extend(
            self.model()
                .variance()
                .map(|_| self.volatility_multiplier(choice.when.date)),
        );
        self.written.borrow_mut().choices.push(choice);
    }
}
