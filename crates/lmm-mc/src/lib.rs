#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/simulate_bermudan.rs"), "```")]

mod blocks;
mod book;
mod comparison;
mod concentration;
mod controls;
mod coupled;
mod engine;
mod error;
mod exchange;
mod exercise;
pub mod future;
mod group;
mod linked;
mod martingale;
mod pricing;
mod progress;
mod quantile;
mod risk;
mod rule;
mod run;
mod scenarios;
mod settings;
mod simulation;
mod split;
mod stages;
mod stress;
mod study;
mod tolerance;
mod valuation;

pub use comparison::{Comparison, Reference, Trial, compare};
pub use error::Error;
pub use exchange::{Rules, Sums};
pub use lmm_drift::{Between, Factorisation, Measure, Scheme};
pub use lmm_paths::{Generator, Steps};
pub use lmm_rng::{Construction, Estimate, InverseNormal};
pub use progress::Progress;
pub use risk::{GreekMethod, Greeks, Risk};
pub use rule::Regressors;
pub use scenarios::{Martingale, Outputs, Scenarios};
pub use settings::Settings;
pub use simulation::Simulation;
pub use stress::Changes;
pub use valuation::{CashFlow, Detail, Exercise, Method, Valuation, Warning};
