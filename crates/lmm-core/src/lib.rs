//! The forward market model, and what it gives in closed form.
//!
//! Times are years from today. Rates, volatilities and prices are decimals, and prices are per unit
//! of notional. Periods and their forwards are numbered from zero, fixed ones included.
//!
//! ```
//! use lmm_core::{Correlation, Curve, Model, OptionKind, Tenor, Volatility};
//!
//! let tenor = Tenor::regular(0.5, 10.0)?;
//! let model = Model::builder(tenor, Curve::flat_zero(0.04)?, Volatility::flat(0.2))
//!     .correlation(Correlation::exponential(0.1))
//!     .factors(3)
//!     .build()?;
//! let swap = model.swap(model.tenor().span(5.0, 10.0)?)?;
//! let swaption = swap.approximate_swaption(swap.rate(), OptionKind::Call)?;
//! assert!((swaption - 0.025).abs() < 0.001);
//! # Ok::<(), lmm_core::Error>(())
//! ```

mod abcd;
mod cev;
mod correlation;
mod covariance;
mod curve;
mod dynamics;
mod error;
mod ladder;
mod marginal;
mod model;
mod per_forward;
mod separable;
mod surface;
mod swap;
mod tenor;
mod vanilla;
mod volatility;
mod warning;

pub use abcd::Abcd;
pub use correlation::{Correlation, Reduction};
pub use curve::Curve;
pub use dynamics::Dynamics;
pub use error::Error;
pub use ladder::Ladder;
#[doc(hidden)]
pub use ladder::{Bumps, QuoteMove, QuoteMoves, both_ways};
#[doc(hidden)]
pub use marginal::Marginal;
pub use model::{Forward, Input, Model, ModelBuilder};
pub use per_forward::PerForward;
pub use separable::Separable;
pub use surface::Surface;
#[doc(hidden)]
pub use surface::neighbours;
pub use swap::ForwardSwap;
pub use tenor::{Period, Tenor};
pub use vanilla::{BlackVol, NormalVol, OptionKind, Vanilla, VolQuote};
pub use volatility::Volatility;
pub use warning::Warning;
