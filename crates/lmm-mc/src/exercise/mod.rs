//! Exercise rules by the regression of Longstaff and Schwartz.

mod basis;
mod duality;
mod regression;
mod rule;
mod samples;
mod training;

pub(crate) use duality::Duality;
pub(crate) use rule::{ExerciseRule, Scratch};
pub(crate) use training::Training;
