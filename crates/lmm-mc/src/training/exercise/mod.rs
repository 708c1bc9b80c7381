//! Exercise rules by the regression of Longstaff and Schwartz, and the dual bound that judges them.

mod bootstrap;
mod coordinates;
mod decision;
mod duality;
mod regression;
mod samples;
mod training;

pub(crate) use duality::Duality;
pub(crate) use training::{Training, fits_in_memory, spot_paths};
