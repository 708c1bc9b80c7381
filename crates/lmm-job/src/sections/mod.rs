//! One reader for each section of a job.

mod by_tenor;
pub(crate) mod calibration;
mod cells;
mod curve;
mod curves;
pub(crate) mod exposure;
mod fixings;
pub(crate) mod history;
mod instruments;
pub(crate) mod market;
mod matrix;
pub(crate) mod method;
pub(crate) mod model;
mod par_quotes;
pub(crate) mod quotes;
mod quoting;
mod rows;
pub(crate) mod scenarios;
mod smiles;
mod spreads;
pub(crate) mod stress;
pub(crate) mod trade;
