#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/par_deltas.rs"), "```")]

mod buckets;
mod cva;
mod deterministic;
mod factor;
mod hedge;
mod options;
mod par_quotes;
mod plan;
mod sensitivities;

pub use buckets::TenorBucket;
pub use cva::CvaRiskPlan;
pub use deterministic::Deterministic;
pub use factor::{Family, RiskFactor};
pub use hedge::{Hedge, hedge};
pub use options::RiskOptions;
pub use plan::RiskPlan;
pub use sensitivities::{Figure, Sensitivities};
