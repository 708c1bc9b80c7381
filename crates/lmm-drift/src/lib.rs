//! The schemes that move a batch of forward curves through time.
//!
//! A curve state and standard normals go in, and a curve state comes out. This crate draws no
//! numbers and knows no payoff, so it serves simulation and grids alike.
//!
//! ```
//! use lmm_core::{Curve, Model, Tenor, Volatility};
//! use lmm_drift::{Evolution, Lanes, Measure, Scheme};
//!
//! let model = Model::builder(Tenor::regular(1.0, 5.0)?, Curve::flat_zero(0.04)?, Volatility::flat(0.2)).build()?;
//! let evolution = Evolution::builder(&model, &[1.0]).scheme(Scheme::Ipc).measure(Measure::Terminal).build()?;
//! let mut state = evolution.start();
//! evolution.advance(&mut state, &[Lanes::splat(1.0)])?;
//! // The last forward has no drift in the terminal measure.
//! let expected = model.forwards()[4].rate() * (0.2f64 - 0.02).exp();
//! assert!((state.shifted_rates()[4][0] - expected).abs() < 1e-15);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod error;
mod evolution;
mod kernels;
mod measure;
mod scheme;
mod step;
mod stepper;
mod tables;

pub use error::Error;
pub use evolution::{Evolution, EvolutionBuilder, State};
pub use lmm_math::{Factorisation, LANES, Lanes};
pub use measure::Measure;
pub use scheme::{Between, Scheme};
pub use step::Step;
#[doc(hidden)]
pub use stepper::Reverse;
pub use stepper::{Batch, CustomScheme, Stepper};
