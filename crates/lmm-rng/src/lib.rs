#![doc = include_str!("../README.md")]

mod brownian;
mod error;
mod estimate;
mod normal;
mod pseudo;
mod seed;
#[doc(hidden)]
pub mod single;
mod sobol;
mod source;

pub use brownian::{Brownian, BrownianBuilder, Construction, Factor, Paths};
pub use error::Error;
pub use estimate::Estimate;
#[cfg(feature = "linalg")]
pub use lmm_math::Factorisation;
pub use lmm_math::{LANES, Lanes};
#[cfg(feature = "linalg")]
pub use ndarray;
pub use normal::{InverseNormal, Normals};
pub use pseudo::PseudoRandom;
pub use rand_core;
pub use seed::child_seed;
pub use sobol::{Scramble, Sobol};
pub use source::{Padded, Points, Source};
