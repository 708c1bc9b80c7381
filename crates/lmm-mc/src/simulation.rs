//! A book's simulation, from set-up to prices.

use std::fmt;
use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_drift::Evolution;
use lmm_products::Trade;
use lmm_rng::Lanes;

use crate::blocks::{Blocks, Task};
use crate::book::{Book, Ledger};
use crate::exercise::{ExerciseRule, Training};
use crate::progress::Meter;
use crate::route::{Route, Walker};
use crate::sampler::{Draws, Sampler};
use crate::timeline::Timeline;
use crate::{Error, Estimate, Method, Progress, Settings, Valuation, Warning};

/// A book, checked against its model and ready to simulate.
pub struct Simulation<'a> {
    trades: &'a [Trade],
    route: Route<'a>,
    sampler: Sampler,
    blocks: Blocks,
    training: Option<Training<'a>>,
    method: Method,
}

impl<'a> Simulation<'a> {
    /// Checks everything, and computes what is the same on every path.
    pub fn new(model: &'a Model, trades: &'a [Trade], settings: Settings) -> Result<Self, Error> {
        settings.check()?;
        trades.iter().try_for_each(|trade| trade.check(model).map_err(Error::in_trade(trade)))?;
        let measure = settings.measure_or_default();
        let timeline = Timeline::new(trades, measure.numeraire(model.tenor())?);
        let times = timeline.times(model, &settings)?;
        let route = Route::new(model, &timeline, &times, &settings)?;
        let sampler = Sampler::new(&route.evolution, &timeline, &settings)?;
        let blocks = Blocks::pricing(settings.seed, settings.paths);
        let training = Training::new(model, trades, &settings)?;
        let method = Method {
            scheme: settings.scheme_or_default().to_string(),
            measure,
            steps: times.len(),
            paths: blocks.paths(),
            replicates: blocks.replicates,
            training_paths: training.as_ref().map_or(0, Training::paths),
            seed: settings.seed,
        };
        Ok(Self { trades, route, sampler, blocks, training, method })
    }

    /// Trains the exercise rules, and prices the book.
    pub fn run(&self) -> Result<Valuation, Error> {
        self.run_with_progress(|_| ControlFlow::Continue(()))
    }

    /// As [`Simulation::run`]. After each block of paths, its thread calls `watcher`, which can
    /// cancel the run.
    pub fn run_with_progress(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Valuation, Error> {
        let meter = Meter::new(
            self.blocks.paths() + self.training.as_ref().map_or(0, Training::paths_simulated),
            &watcher,
        );
        let (mut rules, mut warnings) =
            (vec![ExerciseRule::default(); self.trades.len()], Vec::new());
        if let Some(training) = &self.training {
            training.run(&meter, &mut rules, &mut warnings)?;
        }
        let mut means = self
            .blocks
            .means(&Pricing { simulation: self, book: Book::new(self.trades, rules) }, &meter)?;
        let cash = Estimate::from_replicates(&means.pop().unwrap_or_default());

        let mut totals = vec![0.0; self.blocks.replicates as usize];
        let mut prices = Vec::new();
        for (trade, mut means) in self.trades.iter().zip(means) {
            for (mean, total) in means.iter_mut().zip(&mut totals) {
                *mean *= trade.notional();
                *total += *mean;
            }
            prices.push(Estimate::from_replicates(&means).map_err(|_| Error::overflow(trade))?);
        }
        if let Some(cash) =
            cash.ok().filter(|cash| (cash.mean() - 1.0).abs() > 4.0 * cash.std_error() + 1e-9)
        {
            warnings.push(Warning::CashMispriced { value: cash.mean() });
        }
        let variance_kept = self.sampler.variance_kept();
        warnings.extend((variance_kept < 1.0).then_some(Warning::Truncated { variance_kept }));
        Ok(Valuation {
            prices,
            total: Estimate::from_replicates(&totals)?,
            method: self.method.clone(),
            warnings,
        })
    }
}

impl fmt::Debug for Simulation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation")
            .field("trades", &self.trades.len())
            .field("method", &self.method)
            .finish_non_exhaustive()
    }
}

/// Sums each trade's value and, last, the value of 1 held today.
struct Pricing<'a> {
    simulation: &'a Simulation<'a>,
    book: Book<'a>,
}

impl Task for Pricing<'_> {
    type Workspace = (Walker, Ledger);
    type Output = Vec<Lanes>;

    fn paths(&self) -> (&Sampler, &Evolution) {
        (&self.simulation.sampler, &self.simulation.route.evolution)
    }

    fn workspace(&self) -> Self::Workspace {
        (self.simulation.route.walker(), self.book.ledger())
    }

    fn output(&self, _: usize) -> Self::Output {
        vec![Lanes::ZERO; self.simulation.trades.len() + 1]
    }

    fn batch(
        &self,
        _: usize,
        draws: &Draws,
        (walker, ledger): &mut Self::Workspace,
        sums: &mut Self::Output,
    ) -> Result<(), Error> {
        let weight = self.book.value(&self.simulation.route, walker, &draws.increments, ledger)?;
        for (sum, value) in sums.iter_mut().zip(ledger.values().chain([Lanes::ONE])) {
            *sum += value * weight;
        }
        Ok(())
    }
}
