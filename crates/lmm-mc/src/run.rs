//! Runs a simulation as it stands, or to a tolerance.

use std::ops::ControlFlow;

use lmm_core::Ladder;

use crate::progress::{Meter, Progress};
use crate::risk::Risk;
use crate::simulation::Simulation;
use crate::{Error, Settings, Valuation, tolerance};

impl Simulation<'_> {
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
        match self.settings.tolerance {
            Some(tolerance) => {
                Ok(tolerance::run(self.model, &self.trades, &self.settings, tolerance, &watcher)?.0)
            }
            None => self.run_on(&Meter::new(self.paths_simulated(), &watcher)),
        }
    }

    /// The prices, and their derivatives in everything on the ladder.
    ///
    /// Lognormal `log-euler`, `pc` and `ipc` have adjoints, which cost about two prices for each trade. Every
    /// other method is bumped, at two prices of the book for each input. A tolerance applies to the prices.
    pub fn risk(&self, ladder: &Ladder) -> Result<Risk, Error> {
        self.risk_with_progress(ladder, |_| ControlFlow::Continue(()))
    }

    /// As [`Simulation::risk`], with a watcher like that of [`Simulation::run_with_progress`].
    pub fn risk_with_progress(
        &self,
        ladder: &Ladder,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Risk, Error> {
        let meter = Meter::new(0, &watcher);
        let Some(tolerance) = self.settings.tolerance else { return self.risk_on(ladder, &meter) };
        let settings = Settings { prefers_adjoints: true, ..self.settings.clone() };
        let (valuation, settings) =
            tolerance::run(self.model, &self.trades, &settings, tolerance, &watcher)?;
        Ok(Risk {
            valuation,
            ..Simulation::new(self.model, &self.trades, settings)?.risk_on(ladder, &meter)?
        })
    }
}
