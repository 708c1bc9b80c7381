//! What is learnt from training paths before the pricing paths are run: exercise rules, and martingales as control variates.
//!
//! `stages` records what a trade sees on each of its dates. `exercise` fits a `rule` to that record, and `martingale` fits a control to it.

pub(crate) mod exercise;
pub(crate) mod martingale;
pub(crate) mod quantile;
pub(crate) mod rule;
pub(crate) mod stages;
