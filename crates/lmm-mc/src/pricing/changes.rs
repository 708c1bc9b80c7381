//! A book's prices after large moves of its model, on common paths.

use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_rng::Estimate;
use ndarray::Array2;

use crate::bias::study::{Prices, gaps};
use crate::running::progress::{Meter, Progress};
use crate::simulation::engine::Engine;
use crate::{Error, Simulation};

/// What a move of the model does to a book.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Changes {
    /// The change of each trade's price, in the book's order.
    pub trades: Vec<Estimate>,
    /// The change of the whole book's price.
    pub total: Estimate,
}

impl Simulation<'_> {
    /// Prices the book in each of these models, which have the periods and factors of the book's model. All take the
    /// same steps and draws, and each trains its own exercise rules. Under a tolerance, they take the finest steps that
    /// it leads to.
    pub fn changes(
        &self,
        models: &[Model],
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Vec<Changes>, Error> {
        if self.settings.tolerance.is_some() {
            let plan = self.plan(&watcher)?.plan;
            return self.single_level(&plan)?.changes(models, watcher);
        }
        let paths_per_model: u64 = self
            .engines
            .iter()
            .map(|engine| engine.paths_simulated() - engine.bound_paths())
            .sum();
        let meter = Meter::new(paths_per_model * (1 + models.len() as u64), &watcher);
        let prices_in = |model: &Model| -> Result<Prices, Error> {
            self.engines
                .iter()
                .map(|engine| self.moved_prices(engine, model, &meter))
                .collect()
        };

        let base_prices = prices_in(self.model)?;
        let mut changes = Vec::new();
        for model in models {
            let differences = gaps(&prices_in(model)?, &base_prices);
            changes.push(Changes {
                trades: self.estimates(&differences)?,
                total: self.total(&differences)?,
            });
        }
        Ok(changes)
    }

    /// A group's prices in a moved model, as `[member, replicate]`, with rules that are trained in that model.
    fn moved_prices(
        &self,
        engine: &Engine,
        model: &Model,
        meter: &Meter,
    ) -> Result<Array2<f64>, Error> {
        let (group, rules) = engine.retrained(&engine.group, model, &self.settings, meter)?;
        let unmoved_evolver = &engine.paths.evolver;
        let evolver = unmoved_evolver.following(&group.model, &group.observed())?;
        let book = engine.book(&group, &rules, &evolver)?;
        Ok(engine.means(&book, &evolver, meter)?.prices)
    }
}
