//! The schemes by name, and what each one needs.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use lmm_core::{Dynamics, Model};

use crate::kernels::{
    self, Driftless, Euler, Expansion, GlassermanZhao, Iterative, LogEuler, Order,
    PredictorCorrector, SecondOrder, Splitting, Sweep, Table, UnderCeiling,
};
use crate::{CustomScheme, Error, Lanes, Measure, Step, Stepper, tables};

/// The most points that a scheme's Gauss quadrature may have.
const MAX_POINTS: usize = 32;
/// The most trapezoids into which [`Scheme::Ppr`] may cut a step.
const MAX_TRAPEZOIDS: usize = 1000;

/// How a rate inside a step is estimated from its values at the step's two ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Between {
    /// The median of the Brownian bridge: a straight line in the logarithm, against variance.
    Median,
    /// The mean of the bridge.
    Mean,
    /// No estimate: the rate's weight in the drift is averaged over the bridge's distribution.
    Integrated,
}

impl Between {
    /// The name in a job file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Median => "median",
            Self::Mean => "mean",
            Self::Integrated => "integrated",
        }
    }
}

/// A way to approximate the drift over a step.
///
/// - The schemes from [`Scheme::Tpc`] to [`Scheme::Gauss`] need the terminal measure.
/// - [`Scheme::Pc`], and the schemes from [`Scheme::Euler`] to [`Scheme::Driftless`], serve any dynamics. The rest need
///   lognormal dynamics.
/// - A stochastic variance needs [`Scheme::Pc`], [`Scheme::Ipc`], [`Scheme::Milstein`] or one of Euler's schemes, with a
///   step to each fixing.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Scheme {
    /// The drift at the step's start, on log rates.
    LogEuler,
    /// Predictor-corrector: the mean of the drifts at the start and at a predicted end.
    #[default]
    Pc,
    /// Iterative predictor-corrector: the mean of the drifts at the start and at the end, with each rate's final value
    /// in place of its prediction as soon as that is known.
    Ipc,
    /// Truncated predictor-corrector: the mean of the drifts at the start and at the time when the drifting rate sets,
    /// with each later rate at its median there.
    Tpc,
    /// Mean-setting predictor-corrector: the mean of the drifts at the start and at the time when the drifting rate
    /// sets, with each later rate at its mean there.
    Mpc,
    /// The drift at the geometric mean of each rate's two ends.
    Balland,
    /// The Brownian bridge on equal trapezoids, as Joshi and Stacey use it. See [`Scheme::PPR`].
    Ppr {
        /// From 1 to 1,000.
        trapezoids: usize,
        /// The estimate at each edge.
        between: Between,
    },
    /// The Brownian bridge by Gauss quadrature. See [`Scheme::BRIDGE`].
    ///
    /// The numeraire may also mature at the last rate's start. That rate's drift then depends on its
    /// own end, and is solved for.
    Bridge {
        /// From 1 to 32.
        points: usize,
        /// The estimate at each point.
        between: Between,
    },
    /// Correlation-adjusted predictor-corrector: each later rate is taken at its mean when the drifting rate sets,
    /// given the increments of both rates.
    Capc,
    /// The estimates of [`Scheme::Capc`], integrated over the setting times. See [`Scheme::CANI`].
    Cani {
        /// Keeps every `stride`-th setting time, counting back from the last.
        stride: usize,
    },
    /// Glasserman and Zhao's scheme, which prices bonds and forward rate agreements exactly.
    Gz,
    /// Gauss quadrature on estimates that use all of the step's increments. See [`Scheme::GAUSS`].
    Gauss {
        /// From 1 to 32.
        points: usize,
    },
    /// Euler's scheme on the rates themselves. A lognormal or CEV rate that reaches zero stays there.
    Euler,
    /// Milstein's scheme on the rates themselves. A lognormal or CEV rate that reaches zero stays there.
    Milstein,
    /// Today's drift throughout. A lognormal rate can turn negative under this scheme, and under
    /// [`Scheme::OrderHalf`] and [`Scheme::OrderThreeQuarters`].
    Frozen,
    /// Today's drift, and its first-order change with the Brownian motion.
    OrderHalf,
    /// Today's drift, and its first-order changes with the Brownian motion and with time.
    OrderThreeQuarters,
    /// No drift: each forward as it moves in the measure of its own payment date. No one measure
    /// has such curves, so this is a control for other schemes, and no way to price.
    Driftless,
    /// A scheme from another crate.
    Custom(Arc<dyn CustomScheme>),
    /// Milstein's scheme of weak order two, on lognormal rates' logarithms: the drift's Taylor expansion in the step's
    /// own increments.
    Milstein2,
    /// [`Scheme::Frozen`] on lognormal rates' logarithms, which keeps them positive.
    LogFrozen,
    /// [`Scheme::OrderHalf`] on lognormal rates' logarithms, which keeps them positive.
    LogOrderHalf,
    /// [`Scheme::OrderThreeQuarters`] on lognormal rates' logarithms, which keeps them positive.
    LogOrderThreeQuarters,
}

impl Scheme {
    /// `ppr`: four trapezoids, on the mean.
    pub const PPR: Self = Self::Ppr {
        trapezoids: 4,
        between: Between::Mean,
    };
    /// `bridge`: six points, on the mean.
    pub const BRIDGE: Self = Self::Bridge {
        points: 6,
        between: Between::Mean,
    };
    /// `cani`: every setting time.
    pub const CANI: Self = Self::Cani { stride: 1 };
    /// `gauss`: three points.
    pub const GAUSS: Self = Self::Gauss { points: 3 };

    /// Every scheme that a job can name, with its usual settings.
    pub fn all() -> Vec<Self> {
        use Scheme::*;
        vec![
            LogEuler,
            Pc,
            Ipc,
            Tpc,
            Mpc,
            Balland,
            Self::PPR,
            Self::BRIDGE,
            Capc,
            Self::CANI,
            Gz,
            Self::GAUSS,
            Euler,
            Milstein,
            Frozen,
            OrderHalf,
            OrderThreeQuarters,
            Milstein2,
        ]
    }

    /// The name in a job file. Displaying a scheme adds any unusual settings.
    pub fn name(&self) -> &str {
        match self {
            Self::LogEuler => "log-euler",
            Self::Pc => "pc",
            Self::Ipc => "ipc",
            Self::Tpc => "tpc",
            Self::Mpc => "mpc",
            Self::Balland => "balland",
            Self::Ppr { .. } => "ppr",
            Self::Bridge { .. } => "bridge",
            Self::Capc => "capc",
            Self::Cani { .. } => "cani",
            Self::Gz => "gz",
            Self::Gauss { .. } => "gauss",
            Self::Euler => "euler",
            Self::Milstein => "milstein",
            Self::Milstein2 => "milstein-2",
            Self::Frozen | Self::LogFrozen => "frozen",
            Self::OrderHalf | Self::LogOrderHalf => "order-1/2",
            Self::OrderThreeQuarters | Self::LogOrderThreeQuarters => "order-3/4",
            Self::Driftless => "driftless",
            Self::Custom(scheme) => scheme.name(),
        }
    }

    /// The terminal measure for a scheme that needs it, and the spot measure for the rest.
    pub fn default_measure(&self) -> Measure {
        if self.needs_terminal_measure() {
            Measure::Terminal
        } else {
            Measure::Spot
        }
    }

    /// Whether the scheme has an adjoint, for these dynamics.
    pub fn is_reversible(&self, dynamics: Dynamics) -> bool {
        match self {
            Self::Pc => true,
            Self::LogEuler | Self::Ipc => dynamics == Dynamics::Lognormal,
            _ => false,
        }
    }

    fn needs_terminal_measure(&self) -> bool {
        use Scheme::*;
        match self {
            Tpc
            | Mpc
            | Balland
            | Ppr { .. }
            | Bridge { .. }
            | Capc
            | Cani { .. }
            | Gz
            | Gauss { .. } => true,
            Custom(scheme) => scheme.needs_terminal_measure(),
            _ => false,
        }
    }

    /// Checks the scheme against the model, and the number of rates past the numeraire's maturity.
    pub(crate) fn check(&self, model: &Model, past_numeraire: usize) -> Result<(), Error> {
        let unmet_need = self
            .unmet_need_of_settings()
            .or_else(|| self.unmet_need_of_model(model))
            .or_else(|| self.unmet_need_of_measure(past_numeraire));
        match unmet_need {
            Some(needs) => Err(self.unsuitable(needs)),
            None => Ok(()),
        }
    }

    /// The error that says what this scheme needs.
    pub(crate) fn unsuitable(&self, needs: &'static str) -> Error {
        Error::Unsuitable {
            scheme: self.name().to_owned(),
            needs,
        }
    }

    fn unmet_need_of_settings(&self) -> Option<&'static str> {
        use Scheme::*;
        match *self {
            Ppr { trapezoids, .. } if !(1..=MAX_TRAPEZOIDS).contains(&trapezoids) => {
                Some("from 1 to 1,000 trapezoids")
            }
            Bridge { points, .. } | Gauss { points } if !(1..=MAX_POINTS).contains(&points) => {
                Some("from 1 to 32 points")
            }
            Cani { stride: 0 } => Some("a stride of 1 or more"),
            _ => None,
        }
    }

    fn unmet_need_of_model(&self, model: &Model) -> Option<&'static str> {
        use Scheme::*;
        let serves_stochastic_variance =
            matches!(self, LogEuler | Pc | Ipc | Euler | Milstein | Driftless);
        let serves_ceiling = matches!(self, Pc);
        let serves_any_dynamics = matches!(
            self,
            Pc | Euler | Milstein | Frozen | OrderHalf | OrderThreeQuarters | Driftless | Custom(_)
        );
        if model.variance().is_some() && !serves_stochastic_variance {
            Some("a variance that is not stochastic; `pc` serves one that is")
        } else if model.ceiling().is_some() && !serves_ceiling {
            Some("a model without a `ceiling`; `pc` serves one that has")
        } else if model.dynamics() != Dynamics::Lognormal && !serves_any_dynamics {
            Some("lognormal dynamics; `pc` serves the others")
        } else {
            None
        }
    }

    fn unmet_need_of_measure(&self, past_numeraire: usize) -> Option<&'static str> {
        // The bridge can solve for the drift of one last rate in arrears.
        let most_past_numeraire = if matches!(self, Self::Bridge { .. }) {
            1
        } else {
            0
        };
        if past_numeraire > most_past_numeraire && self.needs_terminal_measure() {
            Some("the terminal measure, which it takes if `measure` is left out")
        } else {
            None
        }
    }

    /// Roughly how many numbers a step's tables hold, for this number of rates and of normals.
    pub(crate) fn table_entries(&self, rates: f64, rank: f64) -> f64 {
        let nodes = match *self {
            Self::LogEuler
            | Self::Pc
            | Self::Ipc
            | Self::Euler
            | Self::Milstein
            | Self::Milstein2
            | Self::Driftless
            | Self::Custom(_) => 0.0,
            Self::Ppr {
                trapezoids: nodes, ..
            }
            | Self::Bridge { points: nodes, .. }
            | Self::Gauss { points: nodes } => 2.0 + nodes as f64,
            Self::Cani { stride } => 3.0 + rates / stride as f64 / 1.5,
            _ => 4.0,
        };
        rates * (3.0 * rank + 0.5 * nodes * rates)
    }

    /// Chooses the scheme's kernel for one step, and computes its tables.
    pub(crate) fn prepare(&self, step: &Step) -> Result<Box<dyn Stepper>, Error> {
        let model = step.model();
        let sweep = |table_of: &dyn Fn(&Step, usize) -> Table| {
            Box::new(Sweep::new(step, |j, _| table_of(step, j)))
        };
        let is_logarithmic = self.is_expanded_in_logarithms();
        let expansion = |order: Order| Box::new(Expansion::new(step, order, is_logarithmic));
        Ok(match *self {
            Self::LogEuler => Box::new(LogEuler::<Lanes>::new(step)),
            Self::Pc if model.dynamics() != Dynamics::Lognormal => {
                Box::new(Splitting::<Lanes>::new(step))
            }
            Self::Pc if model.ceiling().is_some() => Box::new(UnderCeiling::<Lanes>::new(step)),
            Self::Pc => Box::new(PredictorCorrector::<Lanes>::new(step)),
            Self::Ipc if suits_ipc_sweep(step) => sweep(&tables::ipc),
            Self::Ipc => Box::new(Iterative::new(step)),
            Self::Tpc => sweep(&|step, j| tables::truncated(step, j, Between::Median)),
            Self::Mpc => sweep(&|step, j| tables::truncated(step, j, Between::Mean)),
            Self::Balland => sweep(&tables::balland),
            Self::Ppr {
                trapezoids,
                between,
            } => sweep(&|step, j| tables::ppr(step, j, trapezoids, between)),
            Self::Bridge { points, between } => Box::new(tables::bridge(step, points, between)),
            Self::Capc => sweep(&tables::capc),
            Self::Cani { stride } => sweep(&|step, j| tables::cani(step, j, stride)),
            Self::Gz => Box::new(GlassermanZhao::new(step)),
            Self::Gauss { points } => Box::new(tables::gauss(step, points)?),
            Self::Euler => Box::new(Euler::plain(step)),
            Self::Milstein => Box::new(Euler::milstein(step)),
            Self::Milstein2 => Box::new(SecondOrder::new(step)),
            Self::Frozen | Self::LogFrozen => expansion(Order::Frozen),
            Self::OrderHalf | Self::LogOrderHalf => expansion(Order::Half),
            Self::OrderThreeQuarters | Self::LogOrderThreeQuarters => {
                expansion(Order::ThreeQuarters)
            }
            Self::Driftless => Box::new(Driftless::new(step)),
            Self::Custom(ref scheme) => scheme.prepare(step)?,
        })
    }

    fn is_expanded_in_logarithms(&self) -> bool {
        matches!(
            self,
            Self::LogFrozen | Self::LogOrderHalf | Self::LogOrderThreeQuarters
        )
    }

    /// The scheme's settings in words; empty if it has none.
    fn settings(&self) -> String {
        match *self {
            Self::Ppr {
                trapezoids,
                between,
            } => {
                format!("{trapezoids} trapezoids, {}", between.name())
            }
            Self::Bridge { points, between } => format!("{points} points, {}", between.name()),
            Self::Cani { stride } => format!("stride {stride}"),
            Self::Gauss { points } => format!("{points} points"),
            _ if self.is_expanded_in_logarithms() => "log rates".to_owned(),
            _ => String::new(),
        }
    }
}

/// Whether the iterative predictor-corrector should run as a sweep, whose cost does not grow with the rank. The sweep
/// serves only the terminal measure, and has neither an adjoint nor a stochastic variance.
fn suits_ipc_sweep(step: &Step) -> bool {
    let is_terminal = step.numeraire() == step.live().len();
    is_terminal
        && kernels::is_dense(step)
        && !step.is_reversible
        && step.model().variance().is_none()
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
        let settings = self.settings();
        let has_usual_settings = || {
            let usual = self.name().parse::<Self>();
            usual.is_ok_and(|usual| usual.settings() == settings)
        };
        if settings.is_empty() || has_usual_settings() {
            return f.pad(self.name());
        }
        f.pad(&format!("{} ({settings})", self.name()))
    }
}
