#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/simulate_bermudan.rs"), "```")]

mod bias;
mod error;
pub mod future;
mod pricing;
mod risk;
mod running;
mod scenarios;
mod settings;
mod simulation;
mod training;

pub use bias::comparison::{Comparison, Reference, Trial, compare};
pub use error::Error;
pub use lmm_drift::{Between, Factorisation, Measure, Precision, Scheme};
pub use lmm_paths::{Generator, Steps};
pub use lmm_rng::{Construction, Estimate, InverseNormal};
pub use pricing::ceiling::check_formulas_under_ceiling;
pub use pricing::changes::Changes;
pub use pricing::valuation::{Bounds, CashFlow, Detail, Exercise, Method, Valuation, Warning};
pub use risk::{GreekMethod, Greeks, Risk};
pub use running::messages::{Rules, Sums};
pub use running::progress::Progress;
pub use scenarios::{Martingale, Outputs, Scenarios};
pub use settings::Settings;
pub use simulation::Simulation;
pub use training::rule::Regressors;
