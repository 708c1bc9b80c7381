#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/ratchet.rs"), "```")]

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
