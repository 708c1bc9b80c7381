//! Fitting a model to a market's quotes: which quotes, their instruments, and the model that results.

mod calibrator;
mod instruments;
mod outcome;
mod repricing;
mod selection;
mod terms;

pub use calibrator::Calibrator;
pub use outcome::FitOutcome;
pub use selection::LeftOut;
pub(crate) use selection::reach_of_quotes;
pub use terms::FitTerms;
