//! Prices on a grid, after Pietersz, Pelsser and van Regenmortel.
//!
//! Under separable volatility, one long step of a drift scheme makes the whole curve a function of
//! a Markov state with one to three factors. Values then roll back through that state, without noise
//! and in about a millisecond. The price is that of the approximation, not of the true model: each
//! result says how far apart the two are likely to be.
//!
//! ```
//! use lmm_core::{Curve, Model, Tenor, Volatility};
//! use lmm_pde::{Settings, price};
//! use lmm_products::{Bermudan, Side, Swap, Trade};
//!
//! let model = Model::builder(Tenor::regular(0.5, 8.0)?, Curve::flat_zero(0.05)?, Volatility::flat(0.15)).build()?;
//! let swap = Swap::new(model.tenor().span(1.0, 8.0)?, 0.0506978, Side::Payer)?;
//! let valuation = price(&model, &Trade::new("8NC1", Bermudan::new(swap)), &Settings::default())?;
//! assert!((valuation.price - 0.0272538).abs() < 1e-6 && valuation.warnings.is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod breaks;
mod date;
mod error;
mod guide;
mod lattice;
mod markov;
mod payoffs;
mod refinement;
mod rollback;
mod settings;
mod solvers;
mod trust;
mod valuation;

pub use error::Error;
pub use guide::guide;
pub use lmm_drift::Scheme;
pub use markov::{MarkovMap, TimingGap};
pub use refinement::{price, price_within};
pub use settings::{Settings, Solver};
pub use valuation::{BoundaryPoint, Valuation, Warning};
