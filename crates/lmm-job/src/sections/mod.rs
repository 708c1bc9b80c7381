//! One reader for each section of a job.

mod curve;
mod fixings;
pub(crate) mod market;
mod matrix;
pub(crate) mod method;
pub(crate) mod model;
pub(crate) mod periods;
pub(crate) mod plausibility;
pub(crate) mod quotes;
mod quoting;
mod rows;
pub(crate) mod scenarios;
pub(crate) mod trade;
