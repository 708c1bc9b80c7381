#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/lanes.rs"), "```")]

mod interpolation;
mod lanes;
#[cfg(feature = "linalg")]
pub mod linalg;
mod precision;
#[cfg(feature = "quadrature")]
pub mod quadrature;
#[cfg(feature = "roots")]
mod root;
pub mod simd;

pub use interpolation::neighbours;
pub use lanes::{LANES, Lanes};
#[cfg(feature = "linalg")]
#[doc(inline)]
pub use linalg::Factorisation;
pub use precision::Precision;
#[cfg(feature = "roots")]
pub use root::root_between;
