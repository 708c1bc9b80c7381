#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/swaption.rs"), "```")]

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
pub use ndarray;
pub use per_forward::PerForward;
pub use separable::Separable;
pub use surface::Surface;
#[doc(hidden)]
pub use surface::neighbours;
pub use swap::ForwardSwap;
pub use tenor::{Period, Tenor};
pub use vanilla::{BlackVol, NormalVol, OptionKind, Underlying, Vanilla, VolQuote};
pub use volatility::Volatility;
pub use warning::Warning;
