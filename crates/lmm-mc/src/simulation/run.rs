//! Runs a simulation as it stands, or to a tolerance.

use std::ops::ControlFlow;

use lmm_core::Ladder;

use crate::bias::tolerance::Planned;
use crate::risk::Risk;
use crate::running::progress::{Meter, Progress};
use crate::simulation::Simulation;
use crate::{Error, Valuation};

impl Simulation<'_> {
    /// Trains the exercise rules, and prices the book.
    pub fn run(&self) -> Result<Valuation, Error> {
        self.run_with_progress(|_| ControlFlow::Continue(()))
    }

    /// Trains the exercise rules, and prices the book. After each block of paths, the block's thread calls `watcher`,
    /// which can cancel the run.
    pub fn run_with_progress(
        &self,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Valuation, Error> {
        if self.settings.tolerance.is_none() {
            return self.run_on(&Meter::new(self.paths_simulated(), &watcher));
        }
        let Planned {
            plan,
            first_level,
            rules,
        } = self.plan(&watcher)?;
        first_level.follow(plan, &self.settings, &rules, &Meter::new(0, &watcher))
    }

    /// The prices, and their derivatives in everything on the ladder.
    ///
    /// `pc` and the lognormal `log-euler` and `ipc` have adjoints, which cost about two prices for each trade. Every
    /// other method is bumped, at two prices of the book for each input. A tolerance applies to the prices.
    pub fn risk(&self, ladder: &Ladder) -> Result<Risk, Error> {
        self.risk_with_progress(ladder, |_| ControlFlow::Continue(()))
    }

    /// The prices and their derivatives, by the methods of [`Simulation::risk`]. After each block of paths, the block's
    /// thread calls `watcher`, which can cancel the run.
    pub fn risk_with_progress(
        &self,
        ladder: &Ladder,
        watcher: impl Fn(Progress) -> ControlFlow<()> + Sync,
    ) -> Result<Risk, Error> {
        let meter = Meter::new(0, &watcher);
        if self.settings.tolerance.is_none() {
            return self.risk_on(ladder, &meter);
        }
        let Planned {
            plan,
            first_level,
            rules,
        } = self.plan(&watcher)?;
        let single_level = self.single_level(&plan)?;
        let valuation = first_level.follow(plan, &self.settings, &rules, &meter)?;
        let risk = single_level.risk_on(ladder, &meter)?;
        Ok(Risk { valuation, ..risk })
    }
}
