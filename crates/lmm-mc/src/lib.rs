//! Prices a book by simulation, each trade with its standard error.
//!
//! The book shares one set of paths. A path's number and the seed fix its draws, and sums are taken
//! in fixed blocks, so any number of threads gives the same bits. Work runs on the current `rayon`
//! pool.
//!
//! ```
//! use lmm_core::{Curve, Model, Tenor, Volatility};
//! use lmm_mc::{Settings, Simulation};
//! use lmm_products::{Bermudan, Side, Swap, Trade};
//!
//! let model = Model::builder(Tenor::regular(0.5, 4.0)?, Curve::flat_zero(0.05)?, Volatility::flat(0.15)).build()?;
//! let swap = Swap::new(model.tenor().span(1.0, 4.0)?, 0.0506978, Side::Payer)?;
//! let book = [Trade::new("4NC1", Bermudan::new(swap))];
//! let valuation = Simulation::new(&model, &book, Settings::default().with_paths(65_536))?.run()?;
//! let price = valuation.prices[0];
//! assert!((price.mean() - 0.0101847).abs() < 4.0 * price.std_error() + 1e-5);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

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
