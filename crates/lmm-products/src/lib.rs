//! Contracts and their payoffs. A product turns a curve into cash; it knows no measure, scheme or
//! engine.
//!
//! To add a payoff, implement [`Product`]. It is written once, as if for one path, and runs on whole
//! batches.
//!
//! ```
//! use lmm_core::{Curve, Model, Tenor, Volatility};
//! use lmm_products::{Cash, Observation, Product, Real, Schedule, Trade};
//!
//! /// Pays the rise of each fixing over the one before.
//! #[derive(Debug)]
//! struct Ratchet;
//!
//! impl Product for Ratchet {
//!     fn schedule(&self) -> Schedule {
//!         Schedule::paying(1..10)
//!     }
//!
//!     fn cash<N: Real>(&self, now: &Observation<N>, _memory: &mut [N]) -> Cash<N> {
//!         let rise = now.fixing() - now.forward(now.period() - 1);
//!         Cash::at_end(rise.max(0.0) * now.accrual())
//!     }
//! }
//!
//! let trade = Trade::new("ratchet", Ratchet).with_notional(1e6);
//! let model = Model::builder(Tenor::regular(0.5, 5.0)?, Curve::flat_zero(0.04)?, Volatility::flat(0.2)).build()?;
//! trade.resolve(&model)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adjoint;
mod any_product;
mod cash;
mod contracts;
mod curves;
mod error;
mod legs;
mod moment;
mod observation;
mod per_period;
mod product;
mod real;
mod schedule;
mod switches;
mod trade;

#[doc(hidden)]
pub use adjoint::{CurveAdjoints, Tape};
pub use cash::Cash;
#[doc(hidden)]
pub use cash::Takings;
pub use contracts::{
    AutoCap, BarrierCap, Bermudan, Bond, Cap, Coupon, DigitalCap, ExoticSwap, InArrears, Index,
    Knock, Side, Swap, Swaption, TriggerSwap,
};
#[doc(hidden)]
pub use curves::Curves;
pub use error::Error;
#[doc(hidden)]
pub use legs::FrozenRate;
pub use legs::{ExerciseDate, Leg, LegPeriod};
#[doc(hidden)]
pub use moment::Moment;
pub use observation::Observation;
pub use per_period::PerPeriod;
pub use product::Product;
pub use real::Real;
#[doc(hidden)]
pub use schedule::Event;
pub use schedule::Schedule;
pub use trade::Trade;
