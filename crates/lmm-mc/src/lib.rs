#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/simulate_bermudan.rs"), "```")]

mod agenda;
mod blocks;
mod book;
mod comparison;
mod controls;
mod coupling;
mod error;
mod exercise;
mod importance;
mod pricing;
mod progress;
mod risk;
mod route;
mod sampler;
mod scenarios;
mod settings;
mod simulation;
mod split;
mod study;
mod timeline;
mod tolerance;
mod valuation;

pub use comparison::{Comparison, Reference, Trial, compare};
pub use error::Error;
pub use lmm_drift::{Between, Factorisation, Measure, Scheme};
pub use lmm_rng::{Construction, Estimate, InverseNormal};
pub use progress::Progress;
pub use risk::{GreekMethod, Greeks, Risk};
pub use scenarios::{Martingale, Outputs, Scenarios};
pub use settings::{Generator, Settings, Steps};
pub use simulation::Simulation;
#[doc(hidden)]
pub use split::{Rules, Sums};
pub use valuation::{CashFlow, Detail, Exercise, Method, Valuation, Warning};
