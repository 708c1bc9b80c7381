#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/swap_rate.rs"), "```")]

mod coupling;
mod error;
mod evolver;
mod importance;
mod increments;
mod likelihood;
mod paths;
mod sampler;
mod settings;
mod steps;
mod variance;

pub use coupling::{CoarseIncrements, Coupling};
pub use error::Error;
pub use evolver::{Batch, Evolver};
pub use increments::Increments;
pub use likelihood::LikelihoodRatio;
pub use lmm_core::path::{Path, PathCurve, PathDate, Reach, Timeline};
pub use lmm_math::{LANES, Lanes, Precision};
pub use paths::Paths;
pub use sampler::{Draws, Sampler};
pub use settings::{Generator, Settings, Steps};
