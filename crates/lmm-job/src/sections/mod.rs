//! One reader for each section of a job.

mod by_tenor;
mod curve;
pub(crate) mod curves;
pub(crate) mod exposure;
mod fixings;
mod history;
pub(crate) mod market;
mod matrix;
pub(crate) mod method;
pub(crate) mod model;
mod par_quotes;
pub(crate) mod periods;
pub(crate) mod plausibility;
pub(crate) mod quotes;
mod quoting;
mod rows;
pub(crate) mod scenarios;
mod smiles;
pub(crate) mod spreads;
pub(crate) mod stress;
pub(crate) mod trade;
