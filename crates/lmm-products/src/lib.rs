#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/ratchet.rs"), "```")]

mod contract;
mod contracts;
mod error;
pub mod events;
mod footprint;
mod legs;
mod payoff;
mod per_period;
mod period;
mod position;
mod rates;
mod real;
mod schedule;
mod trade;

pub use contract::{Contract, NoteSummary, Trade};
pub use contracts::{
    AutoCap, Barrier, BarrierCap, Bermudan, Bond, Cap, Coupon, CouponFormula, DigitalCap,
    ExoticSwap, InArrears, IndexCap, IndexOption, Knock, Note, Settlement, Side, Structured, Swap,
    Swaption, TargetRule, TriggerSwap,
};
pub use error::Error;
pub use footprint::Footprint;
pub use legs::{Leg, Overnight, RateForm, RateIndex};
pub use payoff::{Cash, Observation, Product};
pub use per_period::PerPeriod;
pub use period::{ExerciseDate, LegPeriod};
pub use rates::{FrozenRate, Index};
pub use real::Real;
pub use schedule::Schedule;
