//! The volatility smile: a stochastic variance that all forwards share, and the prices of options under it.
//!
//! With x = forward + shift, dx = σ(t) √z x dW and dz = κ (1 − z) dt + η √z dZ, from z = 1 (Andersen and
//! Brotherton-Ratcliffe, 2005). Z is independent of W, so z has one law in every measure.

mod law;
mod local_rate;
mod transform;
mod variance;

pub use self::law::{OptionSlopes, Precision, Smile};
pub use self::local_rate::{LocalRate, Projection};
pub(crate) use self::local_rate::{stretch_ends, stretch_start};
pub use self::variance::{StochasticVariance, Stretch};
