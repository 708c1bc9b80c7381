//! Prices a book along its paths.
//!
//! `linked` places each trade's events on a path, `book` follows them, and `cash` sums what they pay. `means` turns
//! those sums into prices, with the control variates that `controls` fits, and `valuation` holds the result.

pub(crate) mod book;
pub(crate) mod cash;
pub(crate) mod ceiling;
pub(crate) mod changes;
pub(crate) mod concentration;
pub(crate) mod controls;
pub(crate) mod linked;
pub(crate) mod means;
pub(crate) mod valuation;
