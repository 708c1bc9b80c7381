//! Checks that take a seed or a name, and return what is wrong.

mod fault;
pub mod keys;
pub mod two_routes;
pub mod zero_volatility;

pub use fault::{Fault, Symptom};
