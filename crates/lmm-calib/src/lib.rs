#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/fit_swaptions.rs"), "```")]

mod calibration;
mod check;
mod corrections;
mod correlation;
mod error;
mod fit;
mod history;
mod local;
mod misses;
mod nodes;
mod parameter;
mod problem;
mod quotes;
mod report;
mod search;
mod sensitivities;
mod setup;
mod shapes;
mod skew;
mod solver;
mod strikes;
mod strip;
mod variances;
mod warning;

pub use calibration::{Calibration, Form};
pub use error::Error;
pub use fit::{Fit, FittedCorrelation, FittedVolatility, QuoteFit, Sensitivity};
pub use history::{CorrelationEstimate, HistoryRates, PastCurve};
pub use misses::Misses;
pub use quotes::SwaptionQuote;
pub use skew::fit_shift;
pub use strikes::{SpreadFit, SpreadQuote, StrikeFit};
pub use strip::{CapQuote, CapletSurface};
pub use warning::Warning;
