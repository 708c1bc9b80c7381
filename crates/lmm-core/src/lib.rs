#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/caplet.rs"), "```")]

mod abcd;
mod angles;
mod cev;
mod compat;
mod correlation;
mod covariance;
mod curve;
mod dynamics;
mod error;
mod interpolation;
mod marginal;
mod model;
pub mod path;
mod per_forward;
mod reduction;
pub mod risk;
mod separable;
pub mod smile;
mod surface;
mod tenor;
pub mod today;
mod vanilla;
mod volatility;
mod warning;

pub use abcd::Abcd;
#[expect(deprecated, reason = "a released name")]
pub use compat::ForwardSwap;
pub use correlation::Correlation;
pub use curve::Curve;
pub use dynamics::Dynamics;
pub use error::Error;
pub use interpolation::Interpolation;
pub use marginal::Marginal;
pub use model::{Forward, Input, Model, ModelBuilder};
pub use ndarray;
pub use per_forward::PerForward;
pub use reduction::Reduction;
pub use risk::ladder::Ladder;
pub use separable::Separable;
pub use smile::StochasticVariance;
pub use surface::Surface;
pub use tenor::{Period, Tenor};
pub use vanilla::{BlackVol, NormalVol, OptionKind, Underlying, Vanilla, VolQuote};
pub use volatility::Volatility;
pub use warning::Warning;
