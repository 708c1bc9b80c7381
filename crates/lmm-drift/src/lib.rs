#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/one_step.rs"), "```")]

mod error;
mod evolution;
mod kernels;
mod measure;
mod scheme;
mod step;
mod stepper;
mod tables;

pub use error::Error;
pub use evolution::{Evolution, EvolutionBuilder, State};
pub use lmm_math::{Factorisation, LANES, Lanes, Precision};
pub use measure::Measure;
pub use scheme::{Between, Scheme};
pub use step::Step;
pub use stepper::{Batch, CustomScheme, Reverse, Stepper};
