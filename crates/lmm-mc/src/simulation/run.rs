//! Runs a simulation as it stands, or to a tolerance.

use std::ops::ControlFlow;

use lmm_core::Ladder;

use crate::risk::Risk;
use crate::running::progress::{Meter, Progress};
use crate::simulation::Simulation;
use crate::{Error, Valuation};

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
        if self.settings.tolerance.is_none() {
            return self.run_on(&Meter::new(self.paths_simulated(), &watcher));
        }
        let (plan, first, rules) = self.plan(&watcher)?;
        first.follow(plan, &self.settings, &rules, &Meter::new(0, &watcher))
    }

    /// The prices, and their derivatives in everything on the ladder.
    ///
    /// `pc` and the lognormal `log-euler` and `ipc` have adjoints, which cost about two prices for each trade. Every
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
        if self.settings.tolerance.is_none() {
            return self.risk_on(ladder, &meter);
        }
        let (plan, first, rules) = self.plan(&watcher)?;
        let single = self.with_settings(plan.single_level(&self.settings))?;
        let valuation = first.follow(plan, &self.settings, &rules, &meter)?;
        Ok(Risk {
            valuation,
            ..single.risk_on(ladder, &meter)?
        })
    }
}
