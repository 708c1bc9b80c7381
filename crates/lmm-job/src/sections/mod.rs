//! One reader for each section of a job.

mod curve;
pub(crate) mod market;
pub(crate) mod method;
pub(crate) mod model;
pub(crate) mod periods;
pub(crate) mod plausibility;
pub(crate) mod quotes;
pub(crate) mod scenarios;
pub(crate) mod trade;
