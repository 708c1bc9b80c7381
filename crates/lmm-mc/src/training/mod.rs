//! What is learnt from training paths before the pricing paths are run: exercise rules, and martingales as control
//! variates.
//!
//! `stages` cuts a trade's life at the dates on which training looks at it, and `linked_stages` reads those dates off a
//! path. `exercise` fits a `rule` to what they show, and `martingale` fits a control variate.

pub(crate) mod exercise;
pub(crate) mod linked_stages;
pub(crate) mod martingale;
pub(crate) mod quantile;
pub(crate) mod rule;
pub(crate) mod stages;
