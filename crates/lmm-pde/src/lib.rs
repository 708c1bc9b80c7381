#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/grid_bermudan.rs"), "```")]

mod breaks;
mod date;
mod decision;
mod error;
mod guide;
mod lattice;
mod markov;
mod payoffs;
mod refinement;
mod rollback;
mod settings;
mod solvers;
mod table;
mod trust;
mod valuation;

pub use error::Error;
pub use guide::guide;
pub use lmm_drift::Scheme;
pub use markov::{MarkovMap, TimingGap};
pub use refinement::{price, price_within};
pub use settings::{Settings, Solver};
pub use valuation::{BoundaryPoint, Valuation, Warning};
