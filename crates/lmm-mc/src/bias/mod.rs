//! Measures the bias of a scheme's steps, and corrects a price for it.
//!
//! `coupled` values a book on several grids of steps along the same Brownian paths, and `study` sets coarse grids
//! beside a converged one. `comparison` reports such a study, and `tolerance` chooses steps and paths from it.

pub(crate) mod comparison;
pub(crate) mod coupled;
pub(crate) mod study;
pub(crate) mod tolerance;
