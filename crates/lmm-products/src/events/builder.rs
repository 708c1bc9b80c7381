//! What a contract writes its events with.

use std::cell::RefCell;
use std::sync::Arc;

use lmm_core::Model;
use lmm_core::path::PathDate;
use lmm_core::today::{Scalar, Today};

use super::graph::{ChoiceDate, FunctionCall, Graph, LaneFunction, NodeId, Owner, Payment};
use super::instruction::{Constant, Operation};
use super::value::Value;
use crate::Error;
use crate::position::{holdings, is_clearly_after, is_payment_past_horizon, position};

/// The most variables, besides the exercise value, that a rule may depend on.
pub(crate) const MAX_REGRESSORS: usize = 8;

/// The most forwards that a rule regresses on, where they replace its regressors.
const MAX_FORWARD_REGRESSORS: usize = 60;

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

    /// Sets up to 8 variables, besides the exercise value, for the exercise rule to depend on. Any stochastic variance
    /// is added to them.
    pub fn with_regressors(self, regressors: Vec<Value<'a>>) -> Self {
        Self { regressors, ..self }
    }

    /// Adds a last regressor, which is positive on the paths where the trade has not ended. Only those paths have a
    /// choice.
    pub(crate) fn while_running(mut self, running: Value<'a>) -> Self {
        self.regressors.push(running);
        self.when.running = Some(self.regressors.len());
        self
    }
}

/// A payment, as an amount times the value of a bond.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow<'a> {
    pub payment: Payment,
    pub amount: Value<'a>,
    pub bond: Value<'a>,
}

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

    /// What `write` records. Its payments and choices are kept apart from those written so far.
    pub(crate) fn trial(
        &self,
        write: &dyn Fn(&Events<'a>) -> Result<(), Error>,
    ) -> Result<Trial<'a>, Error> {
        let apart = Self::new(self.today, self.graph, self.wants_regressors);
        write(&apart)?;
        let mut written = apart.written.into_inner();
        match written.fault.take() {
            Some(fault) => Err(fault),
            None => Ok(written),
        }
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

    /// Reads a date's curve. `number` is that of a rate or a bond in the model's numbering.
    fn read(&self, date: PathDate, operation: Operation, number: usize) -> Value<'a> {
        let offset = (number - date.period()) as u32;
        let node = self
            .graph
            .borrow_mut()
            .apply_on(date, operation, [offset; 2], &[]);
        Value::of(self.graph, node)
    }

    /// The rate of one of the model's periods on a date: its forward then, or its fixing if that is earlier.
    pub fn forward(&self, period: usize, date: PathDate) -> Value<'a> {
        if period >= self.model().forwards().len() {
            return self.fail(Error::UndeclaredForward);
        }
        self.read(date.min(self.fixing_date(period)), Operation::Rate, period)
    }

    /// The root of the stochastic variance on a date, which multiplies every volatility then. It is one in a model
    /// without.
    pub fn volatility_multiplier(&self, date: PathDate) -> Value<'a> {
        if self.model().variance().is_none() || date.time() <= 0.0 {
            1.0.into()
        } else {
            self.read(date, Operation::Volatility, date.period())
        }
    }

    /// What 1 grows to over one of the model's periods on the discount curve, as seen on a date.
    pub(crate) fn growth(&self, period: usize, date: PathDate) -> Value<'a> {
        let terms = &self.model().tenor().periods()[period];
        (self.forward(period, date) - self.today.spread(terms)) * terms.accrual() + 1.0
    }

    /// The value on a date of some bonds, each given as the number of one of the model's dates and an amount.
    /// A bond that has matured is rolled over at the fixings.
    pub fn portfolio(
        &self,
        holdings: impl IntoIterator<Item = (usize, Scalar<'a>)>,
        date: PathDate,
    ) -> Value<'a> {
        let (live, matured): (Vec<_>, Vec<_>) = holdings
            .into_iter()
            .filter(|(_, amount)| !amount.is(0.0))
            .partition(|&(maturity, _)| maturity >= date.period());
        let live_value = self.live_portfolio(&live, date);
        let matured_value: Value = matured
            .iter()
            .map(|&(maturity, amount)| self.rolled_over(amount, maturity, date))
            .sum();
        live_value + matured_value
    }

    /// The value on a date of bonds that have not matured by then.
    fn live_portfolio(&self, holdings: &[(usize, Scalar<'a>)], date: PathDate) -> Value<'a> {
        let last_date = self.model().forwards().len();
        if holdings.iter().any(|&(maturity, _)| maturity > last_date) {
            return self.fail(Error::UndeclaredForward);
        }
        match *holdings {
            [] => 0.0.into(),
            [(maturity, amount)] if maturity == date.period() => amount.into(),
            [(maturity, amount)] => self.read(date, Operation::Bond, maturity) * amount,
            _ => {
                let amounts = holdings.iter().map(|&(maturity, amount)| {
                    Constant::for_bond(amount, maturity - date.period())
                });
                let node =
                    self.graph
                        .borrow_mut()
                        .push(date, Operation::Portfolio, [0; 2], amounts);
                Value::of(self.graph, node)
            }
        }
    }

    /// What an amount that was paid on the model's date `maturity` has grown to by a later date.
    fn rolled_over(&self, amount: Scalar<'a>, maturity: usize, date: PathDate) -> Value<'a> {
        let mut value = Value::from(amount);
        for period in maturity..date.period() {
            value = value * self.growth(period, date);
        }
        value
    }

    /// The model has no rate for a time past its horizon, beyond what a payment delay adds.
    fn check_reach(&self, time: f64) {
        if !time.is_finite() || is_payment_past_horizon(self.model().tenor(), time) {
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
        let arguments = nodes
            .into_iter()
            .map(|node| graph.kept_until(node, date))
            .collect();
        graph.functions.push(FunctionCall {
            function,
            arguments,
        });
        let number = (graph.functions.len() - 1) as u32;
        let node = graph.push(date, Operation::Function, [number; 2], []);
        Value::of(self.graph, node)
    }

    /// The holder receives this amount at this time. A time before today is past.
    pub fn pay(&self, time: f64, amount: Value<'a>) {
        self.check_reach(time);
        if let Some(known) = amount.date()
            && is_clearly_after(known.time(), time)
        {
            self.fail(Error::InvalidSchedule(
                "a payment depends on a rate that is known only after it is made",
            ));
        }
        self.pay_in(time, time, amount);
    }

    /// The holder receives this amount at `time`, with the risk of a payment at the time `anchor`.
    pub(crate) fn pay_in(&self, anchor: f64, time: f64, amount: Value<'a>) {
        if time < 0.0 || amount.known().is_some_and(|amount| amount.is(0.0)) {
            return;
        }
        let holding_period =
            (position(self.model().tenor(), anchor).ceil() as usize).saturating_sub(1);
        let known = amount
            .date()
            .unwrap_or_else(|| self.fixing_date(holding_period));
        // A payment is valued no earlier than the last choice that can cancel it.
        let date = self
            .last_choice_date()
            .map_or(known, |choice| choice.max(known));
        let bond = self.portfolio(holdings(self.today, anchor, time), date);
        self.record(time, date, amount, bond);
    }

    fn last_choice_date(&self) -> Option<PathDate> {
        let written = self.written.borrow();
        written.choices.last().map(|choice| choice.when.date)
    }

    /// The holder receives something that has this value on this date, such as a swap. Results list it at `time`.
    pub fn pay_value(&self, time: f64, date: PathDate, value: Value<'a>) {
        if value.date().max(self.last_choice_date()) > Some(date) {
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
        written.flows.push(Flow {
            payment,
            amount,
            bond,
        });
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
        let mut choices = std::mem::take(&mut self.written.borrow_mut().choices);
        for choice in &mut choices {
            let date = choice.when.date;
            let stride = end
                .saturating_sub(date.period())
                .div_ceil(MAX_FORWARD_REGRESSORS)
                .max(1);
            let variance = self.variance_regressor(date);
            choice.regressors = (date.period()..end)
                .step_by(stride)
                .map(|period| self.forward(period, date))
                .chain(variance)
                .collect();
            choice.when.running = None;
        }
        self.written.borrow_mut().choices = choices;
    }

    /// The root of any stochastic variance. The curve does not show the variance, on which the value of waiting
    /// depends.
    fn variance_regressor(&self, date: PathDate) -> Option<Value<'a>> {
        let has_variance = self.model().variance().is_some();
        has_variance.then(|| self.volatility_multiplier(date))
    }

    /// Offers a choice. Choices must be written in the order of their dates.
    pub fn choose(&self, mut choice: Choice<'a>) {
        let latest = choice
            .regressors
            .iter()
            .chain([&choice.value])
            .map(|value| value.date())
            .fold(self.last_choice_date(), Option::max);
        if latest > Some(choice.when.date) {
            self.fail(Error::InvalidSchedule(
                "a choice depends on a rate that is known only later, or follows a later choice",
            ));
        }
        if choice.regressors.len() > MAX_REGRESSORS {
            self.fail(Error::InvalidSchedule("a choice has too many regressors"));
        }
        choice
            .regressors
            .extend(self.variance_regressor(choice.when.date));
        self.written.borrow_mut().choices.push(choice);
    }
}
