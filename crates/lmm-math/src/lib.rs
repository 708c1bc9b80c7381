#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/lanes.rs"), "```")]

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
