//! Follows every trade of a book along a batch of paths.

use lmm_products::Trade;
use lmm_rng::Lanes;

use crate::Error;
use crate::exercise::{ExerciseRule, Scratch};
use crate::route::{Route, Walker};
use crate::sampler::Increments;

/// What one trade does at one fixing.
pub(crate) struct Entry {
    pub trade: usize,
    /// Which of the trade's exercise dates this is.
    pub exercise: Option<usize>,
    pub pays: bool,
}

/// The entries of each period.
pub(crate) struct Agenda(Vec<Vec<Entry>>);

impl Agenda {
    pub fn new<'a>(trades: impl IntoIterator<Item = &'a Trade>) -> Self {
        let mut periods: Vec<Vec<Entry>> = Vec::new();
        for (trade, schedule) in trades.into_iter().map(Trade::schedule).enumerate() {
            for period in schedule.events() {
                periods.resize_with(periods.len().max(period + 1), Vec::new);
                let exercise = schedule.exercises().binary_search(&period).ok();
                periods[period].push(Entry {
                    trade,
                    exercise,
                    pays: schedule.paying_periods().contains(&period),
                });
            }
        }
        Self(periods)
    }

    pub fn at(&self, period: usize) -> &[Entry] {
        self.0.get(period).map_or(&[], Vec::as_slice)
    }
}

/// Trades with their exercise rules, which are empty for those that have no choice.
pub(crate) struct Book<'a> {
    pub trades: &'a [Trade],
    rules: Vec<ExerciseRule>,
    agenda: Agenda,
}

/// One thread's working space for a [`Book`].
pub(crate) struct Ledger {
    accounts: Vec<Account>,
    scratch: Scratch,
}

struct Account {
    /// The cash so far, discounted along each path.
    value: Lanes,
    /// One until the trade is exercised, and then zero.
    alive: Lanes,
    memory: Vec<Lanes>,
}

impl Ledger {
    /// Each trade's discounted cash on the last batch, for a notional of one.
    pub fn values(&self) -> impl Iterator<Item = Lanes> {
        self.accounts.iter().map(|account| account.value)
    }
}

impl<'a> Book<'a> {
    pub fn new(trades: &'a [Trade], rules: Vec<ExerciseRule>) -> Self {
        Self { trades, rules, agenda: Agenda::new(trades) }
    }

    pub fn ledger(&self) -> Ledger {
        let account = |trade: &Trade| Account {
            value: Lanes::ZERO,
            alive: Lanes::ONE,
            memory: vec![Lanes::ZERO; trade.schedule().memory()],
        };
        Ledger { accounts: self.trades.iter().map(account).collect(), scratch: Scratch::new() }
    }

    /// Fills the ledger from one batch, and returns the paths' weights.
    pub fn value(
        &self,
        route: &Route,
        walker: &mut Walker,
        increments: &Increments,
        ledger: &mut Ledger,
    ) -> Result<Lanes, Error> {
        for account in &mut ledger.accounts {
            (account.value, account.alive) = (Lanes::ZERO, Lanes::ONE);
            account.memory.fill(Lanes::ZERO);
        }
        route.walk(walker, increments, |fixing| {
            for entry in self.agenda.at(fixing.period) {
                let (trade, account) =
                    (&self.trades[entry.trade], &mut ledger.accounts[entry.trade]);
                if let Some(date) = entry.exercise {
                    let value = ledger.scratch.observe(trade, fixing.curves, &account.memory)?;
                    let exercised = account.alive
                        * self.rules[entry.trade].exercises(date, &mut ledger.scratch);
                    account.value += exercised * value * *fixing.discount;
                    account.alive -= exercised;
                }
                if entry.pays {
                    let cash = trade
                        .cash(fixing.curves, &mut account.memory)
                        .map_err(Error::in_trade(trade))?;
                    account.value += account.alive * cash * *fixing.discount;
                }
            }
            Ok(())
        })
    }
}
