//! The library's own contracts. Each covers a [`Leg`](crate::Leg).

mod auto_cap;
mod barrier_cap;
mod bermudan;
mod bond;
mod cap;
mod entry;
mod in_arrears;
mod index_cap;
mod structured;
mod swap;
mod swaption;
mod trigger_swap;

pub use auto_cap::AutoCap;
pub use barrier_cap::{BarrierCap, Knock};
pub use bermudan::Bermudan;
pub use bond::Bond;
pub use cap::{Cap, DigitalCap};
pub use in_arrears::InArrears;
pub use index_cap::{IndexCap, IndexOption};
pub use structured::{Barrier, Coupon, CouponFormula, ExoticSwap, Note, Structured, TargetRule};
pub use swap::{Side, Swap};
pub use swaption::{Settlement, Swaption};
pub use trigger_swap::TriggerSwap;
