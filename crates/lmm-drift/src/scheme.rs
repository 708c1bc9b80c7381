//! The schemes by name, and what each one needs.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use lmm_core::Dynamics;

use crate::kernels::{Iterative, LogEuler, PredictorCorrector};
use crate::{CustomScheme, Error, Measure, Step, Stepper};

/// A way to approximate the drift over a step.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Scheme {
    /// The drift at the step's start, on log rates.
    LogEuler,
    /// Predictor-corrector: the mean of the drifts at the start and at a log-Euler end.
    #[default]
    Pc,
    /// Iterative predictor-corrector: as [`Scheme::Pc`], with each rate's final value in place of
    /// its prediction as soon as that is known.
    Ipc,
    /// A scheme from another crate.
    Custom(Arc<dyn CustomScheme>),
}

impl Scheme {
    /// Every scheme that has a name, with its usual settings.
    pub fn all() -> Vec<Self> {
        vec![Self::LogEuler, Self::Pc, Self::Ipc]
    }

    /// The name in a job file.
    pub fn name(&self) -> &str {
        match self {
            Self::LogEuler => "log-euler",
            Self::Pc => "pc",
            Self::Ipc => "ipc",
            Self::Custom(scheme) => scheme.name(),
        }
    }

    /// The terminal measure for a scheme that needs it, and the spot measure for the rest.
    pub fn default_measure(&self) -> Measure {
        if self.needs_terminal_measure() { Measure::Terminal } else { Measure::Spot }
    }

    fn needs_terminal_measure(&self) -> bool {
        matches!(self, Self::Custom(scheme) if scheme.needs_terminal_measure())
    }

    pub(crate) fn prepare(&self, step: &Step) -> Result<Box<dyn Stepper>, Error> {
        if self.needs_terminal_measure() && step.numeraire() < step.live().len() {
            return Err(self.needs("the terminal measure"));
        }
        Ok(match self {
            Self::Custom(scheme) => scheme.prepare(step)?,
            _ if step.model().dynamics() != Dynamics::Lognormal => {
                return Err(self.needs("lognormal dynamics"));
            }
            Self::LogEuler => Box::new(LogEuler::new(step)),
            Self::Pc => Box::new(PredictorCorrector::new(step)),
            Self::Ipc => Box::new(Iterative::new(step)),
        })
    }

    fn needs(&self, needs: &'static str) -> Error {
        Error::Unsuitable { scheme: self.name().to_owned(), needs }
    }
}

impl FromStr for Scheme {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::all()
            .into_iter()
            .find(|scheme| scheme.name() == name)
            .ok_or_else(|| Error::UnknownScheme(name.to_owned()))
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
