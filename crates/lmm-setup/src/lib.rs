#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/fit_and_stress.rs"), "```")]

mod error;
mod fit;
mod fitted_model;
mod laid_model;
mod model_terms;
mod periods;
mod plausibility;
mod quote_moves;
mod setup;
mod stressed;

pub use error::{Error, Fault, Subject};
pub use fit::{Calibrator, FitOutcome, FitTerms, LeftOut};
pub use fitted_model::{FittedModel, ModelSource, Recipe};
pub use model_terms::{Ceiling, ModelTerms};
pub use periods::PeriodTerms;
pub use quote_moves::QuoteRisk;
pub use setup::Setup;
pub use stressed::StressOptions;
