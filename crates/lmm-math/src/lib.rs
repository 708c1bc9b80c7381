//! The unit of work of the lmm crates: [`Lanes`], one number for each path of a batch.
//!
//! ```
//! use lmm_math::Lanes;
//!
//! let rate = Lanes::from_fn(|lane| 0.01 * lane as f64);
//! let payoff = (rate - 0.05).max(0.0) * 0.5;
//! assert_eq!(payoff[3], 0.0);
//! assert!((payoff[9] - 0.02).abs() < 1e-15);
//! ```
//!
//! The hidden modules serve the other lmm crates, and may change in any release.

mod lanes;
#[cfg(feature = "linalg")]
#[doc(hidden)]
pub mod linalg;
#[cfg(feature = "quadrature")]
#[doc(hidden)]
pub mod quadrature;
#[doc(hidden)]
pub mod simd;

pub use lanes::{LANES, Lanes};
#[cfg(feature = "linalg")]
pub use linalg::Factorisation;
