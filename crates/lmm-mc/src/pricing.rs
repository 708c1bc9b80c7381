//! Values a book along one or more routes, on the same paths.

use lmm_drift::Evolution;
use lmm_math::simd::dispatch;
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
pub(crate) struct Sums(Vec<Lanes>);

impl Sums {
    pub fn new(ledger: &Ledger) -> Self {
        Self(vec![
            Lanes::ZERO;
            ledger.accounts.iter().fold(1, |count, account| count
                + 2
                + account.flows.len()
                + account.exercised.len())
        ])
    }

    pub fn add(&mut self, ledger: &Ledger, weight: Lanes) {
        dispatch!(_ => self.add_weighted(ledger, weight));
    }

    #[inline(always)]
    fn add_weighted(&mut self, ledger: &Ledger, weight: Lanes) {
        self.0[0] += weight;
        let (values, profiles) = self.0[1..].split_at_mut(2 * ledger.accounts.len());
        let mut profiles = profiles.iter_mut();
        for (account, values) in ledger.accounts.iter().zip(values.chunks_exact_mut(2)) {
            values[0] += account.value * weight;
            values[1] += account.guide_value * weight;
            for rows in [&account.flows, &account.exercised] {
                for (row, sum) in rows.iter().zip(&mut profiles) {
                    *sum += *row * weight;
                }
            }
        }
    }

    /// The sums over all lanes. They start again from zero.
    pub fn drain(&mut self) -> impl Iterator<Item = f64> {
        self.0.iter_mut().map(|sum| std::mem::take(sum).sum())
    }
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
    sums: Vec<Sums>,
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
            sums: self.routes.iter().map(|_| Sums::new(&ledger)).collect(),
            ledger,
        }
    }

    fn output(&self, _: Block) -> Vec<f64> {
        Vec::new()
    }

    fn batch(
        &self,
        _: (Block, usize),
        draws: &Draws,
        space: &mut Workspace,
        _: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let Workspace { walkers, ledger, coarse, sums } = space;
        let increments =
            self.coupling.zip(coarse.as_mut()).map_or(&draws.increments, |(coupling, coarse)| {
                coupling.apply(&draws.increments, coarse)
            });
        for ((route, walker), sums) in self.routes.iter().zip(walkers).zip(sums) {
            let weight = self.book.value(route, walker, increments, ledger)? * draws.weight;
            sums.add(ledger, weight);
        }
        Ok(())
    }

    fn finish(&self, space: &mut Workspace, output: &mut Vec<f64>) {
        output.extend(space.sums.iter_mut().flat_map(Sums::drain));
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
