//! Derivatives of a payoff that was written without them. This serves `lmm-mc`, and may change in any release.

mod curve;
mod tape;
mod taped;

pub use curve::CurveAdjoints;
pub use tape::Tape;
pub(crate) use taped::Taped;
