//! A book's prices after large moves of its model, on common paths.

use std::ops::ControlFlow;

use lmm_core::Model;
use lmm_rng::Estimate;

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
    /// That of the whole book.
    pub total: Estimate,
}

impl Simulation<'_> {
    /// Prices the book in each of these models, which have the periods and factors of its own. All take the same steps and
    /// draws, and each trains its own exercise rules. Under a tolerance, they take the finest steps that it leads to.
    pub fn changes(
        &self,
        models: &[Model],
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Vec<Changes>, Error> {
        if self.settings.tolerance.is_some() {
            return self
                .with_settings(self.plan(&watcher)?.0.single_level(&self.settings))?
                .changes(models, watcher);
        }
        let once: u64 = self
            .engines
            .iter()
            .map(|engine| engine.paths_simulated() - engine.bound_paths())
            .sum();
        let meter = &Meter::new(once * (1 + models.len() as u64), &watcher);
        let prices = |model: &Model| {
            let of_group = |engine: &Engine| {
                let (group, rules) =
                    &engine.retrained(&engine.group, model, &self.settings, meter)?;
                let evolver = &engine
                    .paths
                    .evolver
                    .following(&group.model, &group.observed())?;
                Ok(engine
                    .means(&engine.book(group, rules, evolver)?, evolver, meter)?
                    .prices)
            };
            self.engines
                .iter()
                .map(of_group)
                .collect::<Result<Prices, Error>>()
        };
        let base = prices(self.model)?;
        let changes = |model: &Model| {
            let changes = gaps(&prices(model)?, &base);
            Ok(Changes {
                trades: self.estimates(&changes)?,
                total: self.total(&changes)?,
            })
        };
        models.iter().map(changes).collect()
    }
}
