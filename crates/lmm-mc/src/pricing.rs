//! Values a book along one or more routes, on the same paths.

use lmm_drift::Evolution;
use lmm_products::Trade;
use lmm_rng::Lanes;

use crate::blocks::{Block, Blocks, Task};
use crate::book::{Book, Ledger};
use crate::controls::controlled;
use crate::coupling::{Coarse, Coupling};
use crate::progress::Meter;
use crate::route::{Route, Walker};
use crate::sampler::{Draws, Sampler};
use crate::{Error, Estimate};

pub(crate) struct Pricing<'a> {
    pub book: &'a Book<'a>,
    pub sampler: &'a Sampler,
    /// The route whose steps the sampler draws for.
    pub drawn_for: &'a Route<'a>,
    /// These share one grid: that route's, or a coarser one that the coupling leads to.
    pub routes: &'a [Route<'a>],
    pub coupling: Option<&'a Coupling>,
}

/// What is summed along a route: 1 held today; each account's value and its guide's; then each
/// account's flows and exercises. [`Means::new`] reads them back in this order.
pub(crate) fn rows(ledger: &Ledger) -> impl Iterator<Item = &Lanes> {
    let values = ledger.accounts.iter().flat_map(|account| [&account.value, &account.guide_value]);
    [&Lanes::ONE].into_iter().chain(values).chain(
        ledger.accounts.iter().flat_map(|account| account.flows.iter().chain(&account.exercised)),
    )
}

impl Pricing<'_> {
    /// The means along each route.
    pub fn means(&self, blocks: &Blocks, meter: &Meter) -> Result<Vec<Means>, Error> {
        let (mut rows, ledger) = (blocks.means(self, meter)?.into_iter(), self.book.ledger());
        Ok(self
            .routes
            .iter()
            .map(|route| Means::new(self.book, route, &ledger, &mut rows))
            .collect())
    }
}

pub(crate) struct Workspace {
    walkers: Vec<Walker>,
    ledger: Ledger,
    coarse: Option<Coarse>,
    sums: Vec<Lanes>,
}

impl Task for Pricing<'_> {
    type Workspace = Workspace;
    type Output = Vec<f64>;

    fn paths(&self) -> (&Sampler, &Evolution) {
        (self.sampler, &self.drawn_for.evolution)
    }

    fn workspace(&self) -> Workspace {
        let ledger = self.book.ledger();
        Workspace {
            walkers: self.routes.iter().map(Route::walker).collect(),
            coarse: self.coupling.map(|_| Coarse::new(&self.routes[0].evolution)),
            sums: vec![Lanes::ZERO; self.routes.len() * rows(&ledger).count()],
            ledger,
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        Vec::new()
    }

    fn batch(
        &self,
        _: usize,
        draws: &Draws,
        space: &mut Workspace,
        _: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Workspace { walkers, ledger, coarse, sums } = space;
        let increments =
            self.coupling.zip(coarse.as_mut()).map_or(&draws.increments, |(coupling, coarse)| {
                coupling.apply(&draws.increments, coarse)
            });
        let mut sums = sums.iter_mut();
        for (route, walker) in self.routes.iter().zip(walkers) {
            let weight = self.book.value(route, walker, increments, ledger)? * draws.weight;
            rows(ledger)
                .for_each(|row| sums.next().into_iter().for_each(|sum| *sum += *row * weight));
        }
        Ok(())
    }

    fn finish(&self, space: &mut Workspace, output: &mut Vec<f64>) {
        output.extend(space.sums.iter_mut().map(|sum| std::mem::take(sum).sum()));
    }
}

/// What a route gave.
pub(crate) struct Means {
    /// For each trade, on its notional and after its controls: a value for each replicate.
    pub trades: Vec<Vec<f64>>,
    cash: Vec<f64>,
    /// For each trade, on a notional of one: the mean of each flow, and the share of each exercise.
    pub profiles: Vec<(Vec<f64>, Vec<f64>)>,
}

impl Means {
    pub fn new(
        book: &Book,
        route: &Route,
        ledger: &Ledger,
        rows: &mut impl Iterator<Item = Vec<f64>>,
    ) -> Self {
        let cash = rows.next().unwrap_or_default();
        let values: Vec<Vec<f64>> = rows.take(2 * ledger.accounts.len()).collect();
        let mut means = |count: usize| {
            rows.take(count).map(|row| row.iter().sum::<f64>() / row.len() as f64).collect()
        };
        let profiles = ledger
            .accounts
            .iter()
            .map(|account| (means(account.flows.len()), means(account.exercised.len())))
            .collect();
        let miss = |row: usize, price: f64| values[row].iter().map(|mean| mean - price).collect();
        let priced = |(place, trade): (usize, &Trade)| {
            let misses = match trade
                .guide()
                .and_then(|guide| guide.closed_form(route.model))
                .filter(|_| book.is_controlled)
            {
                Some(price) => vec![miss(2 * place + 1, price)],
                None => book.controls_of[place]
                    .clone()
                    .map(|control| {
                        miss(2 * (book.trades.len() + control), book.controls[control].1)
                    })
                    .collect(),
            };
            controlled(values[2 * place].clone(), misses)
                .into_iter()
                .map(|mean| mean * trade.notional())
                .collect()
        };
        Self { trades: book.trades.iter().enumerate().map(priced).collect(), cash, profiles }
    }

    /// Replicate by replicate, so that the noise of shared paths cancels.
    pub fn less(mut self, other: &Self) -> Self {
        for (mean, other) in self.trades.iter_mut().flatten().zip(other.trades.iter().flatten()) {
            *mean -= other;
        }
        self
    }

    pub fn estimates(&self, trades: &[Trade]) -> Result<Vec<Estimate>, Error> {
        self.trades
            .iter()
            .zip(trades)
            .map(|(means, trade)| {
                Estimate::from_replicates(means).map_err(|_| Error::overflow(trade))
            })
            .collect()
    }

    pub fn total(&self) -> Result<Estimate, Error> {
        let totals: Vec<f64> = (0..self.cash.len())
            .map(|replicate| self.trades.iter().map(|means| means[replicate]).sum())
            .collect();
        Ok(Estimate::from_replicates(&totals)?)
    }

    pub fn cash(&self) -> Option<Estimate> {
        Estimate::from_replicates(&self.cash).ok()
    }
}
