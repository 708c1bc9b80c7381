//! Values a book along one or more routes, on the same paths.

use lmm_drift::Evolution;
use lmm_products::Trade;
use lmm_rng::Lanes;

use crate::blocks::{Blocks, Task};
use crate::book::{Book, Ledger};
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

impl Pricing<'_> {
    /// The means along each route.
    pub fn means(&self, blocks: &Blocks, meter: &Meter) -> Result<Vec<Means>, Error> {
        let mut rows = blocks.means(self, meter)?.into_iter();
        let on_notional = |(trade, row): (&Trade, Vec<f64>)| {
            row.into_iter().map(|mean| mean * trade.notional()).collect()
        };
        let means = |_| Means {
            trades: self.book.trades.iter().zip(rows.by_ref()).map(on_notional).collect(),
            cash: rows.next().unwrap_or_default(),
        };
        Ok(self.routes.iter().map(means).collect())
    }
}

/// For each route, sums each trade's value and then the value of 1 held today.
impl Task for Pricing<'_> {
    type Workspace = (Vec<Walker>, Ledger, Option<Coarse>);
    type Output = Vec<Lanes>;

    fn paths(&self) -> (&Sampler, &Evolution) {
        (self.sampler, &self.drawn_for.evolution)
    }

    fn workspace(&self) -> Self::Workspace {
        (
            self.routes.iter().map(Route::walker).collect(),
            self.book.ledger(),
            self.coupling.map(|_| Coarse::new(&self.routes[0].evolution)),
        )
    }

    fn output(&self, _: usize) -> Self::Output {
        vec![Lanes::ZERO; self.routes.len() * (self.book.trades.len() + 1)]
    }

    fn batch(
        &self,
        _: usize,
        draws: &Draws,
        (walkers, ledger, coarse): &mut Self::Workspace,
        sums: &mut Self::Output,
    ) -> Result<(), Error> {
        let increments =
            self.coupling.zip(coarse.as_mut()).map_or(&draws.increments, |(coupling, coarse)| {
                coupling.apply(&draws.increments, coarse)
            });
        for ((route, walker), sums) in
            self.routes.iter().zip(walkers).zip(sums.chunks_mut(self.book.trades.len() + 1))
        {
            let weight = self.book.value(route, walker, increments, ledger)? * draws.weight;
            for (sum, value) in sums.iter_mut().zip(ledger.values().chain([Lanes::ONE])) {
                *sum += value * weight;
            }
        }
        Ok(())
    }
}

/// The mean in each replicate of each trade, on its notional, and of 1 held today.
pub(crate) struct Means {
    trades: Vec<Vec<f64>>,
    cash: Vec<f64>,
}

impl Means {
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
