//! Greeks by simulation, each with its standard error.
//!
//! First derivatives hold each path's exercise decisions, which is right where the rule is optimal. A callable trade's
//! gamma is a difference of such deltas, each with a rule that is trained in its own moved model.

mod adjoint;
pub(crate) mod backward;
mod bumps;
mod control;
pub(crate) mod gradient;
mod greeks;
mod run;
mod slopes;
mod smoothing;

pub use self::greeks::{GreekMethod, Greeks, Risk};
