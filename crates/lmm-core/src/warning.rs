//! What a model had to assume or change.

use std::fmt;

/// Something that a user should know about a model that was built all the same.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Warning {
    /// A correlation matrix was not positive semi-definite. Its negative eigenvalues were dropped,
    /// and its diagonal restored.
    #[non_exhaustive]
    CorrelationRepaired {
        /// The most negative eigenvalue.
        eigenvalue: f64,
        /// The most that any correlation moved.
        largest_change: f64,
    },
    /// The volatility was replaced by the nearest separable one.
    #[non_exhaustive]
    MadeSeparable {
        /// The separable model's number of factors.
        factors: usize,
        /// The relative change of the covariances.
        misfit: f64,
    },
    /// Under a stochastic variance, a lognormal forward's second moment is infinite, or would be with half as
    /// much variance again.
    #[non_exhaustive]
    MomentsExplode {
        /// The fixing time of the first forward whose second moment explodes.
        fixing: f64,
    },
    /// A curve ends before the model does, so its last forward continues.
    #[non_exhaustive]
    CurveExtended {
        /// `curve` or `discount_curve`.
        name: &'static str,
        /// The curve's last time.
        end: f64,
        /// The model's last time.
        horizon: f64,
    },
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::CorrelationRepaired {
                eigenvalue,
                largest_change,
            } => write!(
                f,
                "the correlation matrix is not positive semi-definite (an eigenvalue is {eigenvalue:.3e}); \
                 its repair moved a correlation by up to {largest_change:.3e}"
            ),
            Self::MadeSeparable { factors, misfit } => write!(
                f,
                "the nearest separable model with {factors} factors is used; caplets keep their prices, \
                 and covariances are off by {:.2}%",
                100.0 * misfit
            ),
            Self::MomentsExplode { fixing } => write!(
                f,
                "the variance of a rate that fixes at {fixing:.1} is infinite, or nearly so; from then on, \
                 in-arrears and CMS payments rest on rates too rare to simulate, and their prices and errors \
                 cannot be trusted; `ceiling = \"20%\"` in `[model]` cures that"
            ),
            Self::CurveExtended { name, end, horizon } => {
                write!(
                    f,
                    "`{name}` ends at {end:.3}; its last forward continues to the horizon, {horizon:.3}"
                )
            }
        }
    }
}

impl From<&Warning> for lmm_warnings::Warning {
    fn from(warning: &Warning) -> Self {
        use lmm_warnings::Code;
        let code = match warning {
            Warning::CorrelationRepaired { .. } => Code::CorrelationRepaired,
            Warning::MadeSeparable { .. } => Code::MadeSeparable,
            Warning::MomentsExplode { .. } => Code::MomentsExplode,
            Warning::CurveExtended { .. } => Code::CurveExtended,
        };
        Self::new(code, warning)
    }
}
