//! Follows every trade of a book along a batch of paths.

use std::ops::Range;

use lmm_core::Model;
use lmm_math::simd::dispatch;
use lmm_products::{Moment, Takings, Trade};
use lmm_rng::Lanes;

use crate::Error;
use crate::agenda::{Agenda, Entry};
use crate::exercise::{ExerciseRule, Scratch};
use crate::route::{Fixing, Route, Walker};
use crate::sampler::Increments;
use crate::timeline::Timeline;

/// Trades with their exercise rules, which are empty for those that have no choice, and then the
/// trades that serve as their controls.
pub(crate) struct Book<'a> {
    pub trades: &'a [Trade],
    pub rules: Vec<ExerciseRule>,
    /// Each control with its exact price, on a notional of one.
    pub controls: Vec<(Trade, f64)>,
    /// Each trade's places among the controls.
    pub controls_of: Vec<Range<usize>>,
    pub is_controlled: bool,
    /// The times of each trade's flows.
    pub flow_times: Vec<Vec<f64>>,
    agenda: Agenda,
}

/// One thread's working space for a [`Book`].
pub(crate) struct Ledger {
    /// The trades' accounts, and then the controls'.
    pub accounts: Vec<Account>,
    scratch: Scratch,
}

/// One trade along a batch. Amounts are for a notional of one, discounted along each path.
pub(crate) struct Account {
    pub value: Lanes,
    /// What the trade's guide is paid.
    pub guide_value: Lanes,
    /// The cash of each payment time, and then of each exercise date; empty for a control.
    pub flows: Vec<Lanes>,
    /// For each exercise date, one on the paths that exercise then.
    pub exercised: Vec<Lanes>,
    /// One until the trade is exercised, and then zero.
    alive: Lanes,
    is_over: bool,
    memory: Vec<Lanes>,
    guide_memory: Vec<Lanes>,
}

/// The choice at an exercise date, as if the trade were still alive.
pub(crate) struct Choice {
    pub value: Lanes,
    pub exercises: Lanes,
    guide_value: Lanes,
}

impl Account {
    fn new(trade: &Trade, flows: usize) -> Self {
        let rows = |count: usize| vec![Lanes::ZERO; count];
        Self {
            value: Lanes::ZERO,
            guide_value: Lanes::ZERO,
            flows: rows(flows),
            exercised: rows(trade.schedule().exercises().len()),
            alive: Lanes::ONE,
            is_over: false,
            memory: rows(trade.schedule().memory()),
            guide_memory: rows(trade.guide().map_or(0, |guide| guide.schedule().memory())),
        }
    }

    pub fn open(&mut self) {
        (self.value, self.guide_value, self.alive) = (Lanes::ZERO, Lanes::ZERO, Lanes::ONE);
        self.is_over = false;
        [&mut self.flows, &mut self.exercised, &mut self.memory, &mut self.guide_memory]
            .into_iter()
            .for_each(|rows| rows.fill(Lanes::ZERO));
    }

    #[inline(always)]
    fn exercise(&mut self, date: usize, choice: &Choice, discount: &Lanes) {
        let exercised = self.alive * choice.exercises;
        let weight = exercised * *discount;
        self.value += weight * choice.value;
        self.guide_value += weight * choice.guide_value;
        if let Some(flow) = self.flows.iter_mut().nth_back(self.exercised.len() - 1 - date) {
            *flow += weight * choice.value;
        }
        (self.exercised[date], self.alive) = (exercised, self.alive - exercised);
        self.is_over = self.alive == Lanes::ZERO;
    }

    /// Opens the account with one lane's memory from another.
    fn branch_from(&mut self, other: &Self, lane: usize) {
        self.open();
        let rows = self
            .memory
            .iter_mut()
            .zip(&other.memory)
            .chain(self.guide_memory.iter_mut().zip(&other.guide_memory));
        rows.for_each(|(row, other)| *row = Lanes::splat(other[lane]));
    }
}

impl<'a> Book<'a> {
    pub fn new(model: &Model, trades: &'a [Trade], rules: Vec<ExerciseRule>) -> Self {
        let times = |trade: &Trade| {
            [trade.schedule().payment_times(model), trade.schedule().exercise_times(model)].concat()
        };
        Self {
            flow_times: trades.iter().map(times).collect(),
            trades,
            rules,
            controls: Vec::new(),
            controls_of: vec![0..0; trades.len()],
            is_controlled: false,
            agenda: Agenda::new(trades),
        }
    }

    /// Adds the controls that need no more of a path than the book does. A trade with a closed form
    /// gets none: whoever simulates it wants to see the simulation. A guide is control enough.
    pub fn with_controls(mut self, model: &Model, timeline: &Timeline) -> Self {
        for (trade, places) in self
            .trades
            .iter()
            .zip(&mut self.controls_of)
            .filter(|(trade, _)| trade.closed_form(model).is_none() && trade.guide().is_none())
        {
            let resolved = trade
                .controls()
                .into_iter()
                .filter_map(|control| control.with_notional(1.0).resolve(model).ok());
            let priced = resolved
                .filter(|control| !control.schedule().is_callable() && timeline.covers(control))
                .filter_map(|control| control.closed_form(model).map(|price| (control, price)));
            places.start = self.controls.len();
            self.controls.extend(priced.take(crate::controls::MAX_CONTROLS));
            places.end = self.controls.len();
        }
        self.is_controlled = true;
        self.agenda =
            Agenda::new(self.trades.iter().chain(self.controls.iter().map(|control| &control.0)));
        self
    }

    pub fn ledger(&self) -> Ledger {
        let own = self
            .trades
            .iter()
            .zip(&self.flow_times)
            .map(|(trade, times)| Account::new(trade, times.len()));
        Ledger {
            accounts: own
                .chain(self.controls.iter().map(|(control, _)| Account::new(control, 0)))
                .collect(),
            scratch: Scratch::new(),
        }
    }

    pub fn entries(&self, moment: Moment) -> &[Entry] {
        self.agenda.at(moment)
    }

    fn trade(&self, entry: &Entry) -> &Trade {
        self.trades
            .get(entry.trade)
            .unwrap_or_else(|| &self.controls[entry.trade - self.trades.len()].0)
    }

    /// Fills the ledger from one batch, and returns the paths' weights.
    pub fn value(
        &self,
        route: &Route,
        walker: &mut Walker,
        increments: &Increments,
        ledger: &mut Ledger,
    ) -> Result<Lanes, Error> {
        self.value_watching(route, walker, increments, ledger, |_| {})
    }

    /// The same, showing each moment to a watcher.
    pub fn value_watching(
        &self,
        route: &Route,
        walker: &mut Walker,
        increments: &Increments,
        ledger: &mut Ledger,
        mut watch: impl FnMut(&Fixing),
    ) -> Result<Lanes, Error> {
        ledger.accounts.iter_mut().for_each(Account::open);
        route.walk(walker, increments, |fixing| {
            watch(&fixing);
            self.visit(&fixing, ledger, true).map(|()| true)
        })
    }

    /// For a book of one trade: the discounted cash from holding on at this fixing, on paths that
    /// branch off one lane there.
    pub fn held_value(
        &self,
        route: &Route,
        (start, lane, account): (&Fixing, usize, &Account),
        walker: &mut Walker,
        increments: &Increments,
        ledger: &mut Ledger,
    ) -> Result<Lanes, Error> {
        ledger.accounts[0].branch_from(account, lane);
        route.branch(start, lane, walker, increments, |fixing| {
            self.visit(&fixing, ledger, fixing.moment > start.moment)?;
            Ok(!ledger.accounts[0].is_over)
        })?;
        Ok(ledger.accounts[0].value)
    }

    pub fn visit(
        &self,
        fixing: &Fixing,
        ledger: &mut Ledger,
        may_exercise: bool,
    ) -> Result<(), Error> {
        for entry in self.entries(fixing.moment) {
            // Once every path has exercised, nothing is left to decide or to pay.
            if ledger.accounts[entry.trade].is_over {
                continue;
            }
            if let Some(date) = entry.exercise.filter(|_| may_exercise) {
                let (choice, account) =
                    (self.choose(entry, date, fixing, ledger)?, &mut ledger.accounts[entry.trade]);
                dispatch!(_ => account.exercise(date, &choice, fixing.discount));
            }
            let (trade, account) = (self.trade(entry), &mut ledger.accounts[entry.trade]);
            if entry.pays {
                let Account { value, flows, memory, alive, exercised, .. } = account;
                let weight = if exercised.is_empty() {
                    fixing.discount
                } else {
                    &(*alive * *fixing.discount)
                };
                trade
                    .pay(fixing.curves, memory, Takings { weight, total: value, flows })
                    .map_err(Error::in_trade(trade))?;
            }
            if let Some(guide) = trade.guide().filter(|_| entry.guide_follows) {
                let takings = Takings {
                    weight: &Lanes::ZERO,
                    total: &mut account.guide_value,
                    flows: &mut [],
                };
                guide
                    .pay(fixing.curves, &mut account.guide_memory, takings)
                    .map_err(Error::in_trade(trade))?;
            }
        }
        Ok(())
    }

    pub fn choose(
        &self,
        entry: &Entry,
        date: usize,
        fixing: &Fixing,
        ledger: &mut Ledger,
    ) -> Result<Choice, Error> {
        let (trade, account, scratch) =
            (self.trade(entry), &ledger.accounts[entry.trade], &mut ledger.scratch);
        let value = scratch.observe(trade, fixing.curves, &account.memory)?;
        Ok(match trade.guide() {
            Some(guide) => {
                let guide_value = scratch.observe(guide, fixing.curves, &account.guide_memory)?;
                Choice { value, exercises: scratch.first_regressor().above(0.0), guide_value }
            }
            None => Choice {
                value,
                exercises: self.rules[entry.trade].exercises(date, scratch),
                guide_value: Lanes::ZERO,
            },
        })
    }
}
