//! Exercise rules by the regression of Longstaff and Schwartz, and the dual bound that judges them.

mod duality;
mod regression;
mod samples;
mod training;

pub(crate) use duality::Duality;
pub(crate) use training::{Training, spot_paths};
