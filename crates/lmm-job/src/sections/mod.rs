//! One reader for each section of a job.

mod coupon;
pub(crate) mod market;
pub(crate) mod method;
pub(crate) mod model;
pub(crate) mod trade;
