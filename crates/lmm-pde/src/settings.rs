//! How to price on a grid.

use crate::{Error, Scheme};

/// How values get from one date to the one before.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// Convolution with the state's exact Gaussian law. It has no time steps, and its error is of
    /// sixth order in the spacing.
    #[default]
    Convolution,
    /// Explicit finite differences, of second order.
    Explicit,
    /// Gourlay's odd-even hopscotch, of second order and stable for any time step.
    Hopscotch,
    /// No rolling back: each payment is integrated straight from today. This serves caps, floors
    /// and European swaptions, and is of sixth order.
    Quadrature,
}

impl Solver {
    /// Whether the solver is a finite-difference scheme.
    pub(crate) fn has_time_steps(self) -> bool {
        matches!(self, Self::Explicit | Self::Hopscotch)
    }
}

/// How to price on a grid. The default is the bridge scheme and convolution, to 0.01bp.
#[derive(Clone, Debug)]
#[must_use]
pub struct Settings {
    pub(crate) scheme: Scheme,
    pub(crate) solver: Solver,
    pub(crate) tolerance: f64,
    pub(crate) nodes: Option<usize>,
    pub(crate) time_steps: Option<usize>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            scheme: Scheme::BRIDGE,
            solver: Solver::default(),
            tolerance: 1e-6,
            nodes: None,
            time_steps: None,
        }
    }
}

impl Settings {
    /// Chooses the scheme that maps the state to the curve.
    pub fn with_scheme(self, scheme: Scheme) -> Self {
        Self { scheme, ..self }
    }

    /// Chooses the solver.
    pub fn with_solver(self, solver: Solver) -> Self {
        Self { solver, ..self }
    }

    /// Refines the grid until the price moves by less than this, for a notional of one.
    pub fn with_tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Takes a single grid, without refinement. It has this many nodes for every 12 standard deviations of each
    /// factor at the last date.
    pub fn with_nodes(self, nodes: usize) -> Self {
        Self {
            nodes: Some(nodes),
            ..self
        }
    }

    /// Forces the finite differences' number of steps between dates, on the nodes of
    /// [`Settings::with_nodes`].
    pub fn with_time_steps(self, steps: usize) -> Self {
        Self {
            time_steps: Some(steps),
            ..self
        }
    }

    /// Checks the settings that do not depend on a model.
    pub fn check(&self) -> Result<(), Error> {
        let refuse = |name, expected| Err(Error::Setting { name, expected });
        if !(1e-12..=1.0).contains(&self.tolerance) {
            return refuse("tolerance", "from 1e-12 to 1");
        }
        if self.nodes.is_some_and(|nodes| nodes < 8) {
            return refuse("nodes", "8 or more");
        }
        if self.time_steps == Some(0) {
            return refuse("time_steps", "1 or more");
        }
        let allows_time_steps = self.nodes.is_some() && self.solver.has_time_steps();
        if self.time_steps.is_some() && !allows_time_steps {
            return refuse(
                "time_steps",
                "given with `nodes`, and the explicit or hopscotch `solver`",
            );
        }
        if matches!(self.scheme, Scheme::Driftless) {
            return refuse("scheme", "one with a drift");
        }
        Ok(())
    }
}
