//! The heat equation between two dates.
//!
//! The factors are independent and have no drift. So whatever their functions of time, only the
//! variance that each gains over the interval matters.

mod convolution;
mod differences;

use crate::lattice::Lattice;
use crate::{Error, Settings, Solver};

/// The time between two dates, with the nodes of each.
pub(crate) struct Interval {
    pub later: Lattice,
    pub earlier: Lattice,
    /// The variance that each factor gains, in squared spacings.
    pub variances: Vec<f64>,
    /// How many standard deviations away a value can still matter.
    pub reach: f64,
}

impl Interval {
    /// The expectations on the earlier lattice of values on the later one, which are zero beyond it.
    pub fn solve(&self, values: Vec<f64>, settings: &Settings) -> Result<Vec<f64>, Error> {
        match settings.solver {
            Solver::Convolution | Solver::Quadrature => Ok(self.convolve(values)),
            Solver::Explicit | Solver::Hopscotch => self.differences(&values, settings),
        }
    }

    /// About how many updates of a node [`Interval::solve`] will take.
    pub fn updates(&self, settings: &Settings) -> Result<f64, Error> {
        match settings.solver {
            Solver::Convolution | Solver::Quadrature => {
                let kernel_widths = self
                    .variances
                    .iter()
                    .map(|variance| self.reach * variance.sqrt());
                Ok(kernel_widths.sum::<f64>() * self.earlier.len() as f64)
            }
            Solver::Explicit | Solver::Hopscotch => {
                let steps = self.time_steps(settings)?;
                Ok(steps.count as f64 * self.later.len() as f64)
            }
        }
    }
}
