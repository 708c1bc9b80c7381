//! The library's own products. Each covers a [`Leg`](crate::Leg).

mod auto_cap;
mod barrier_cap;
mod bermudan;
mod bond;
mod cap;
mod entry;
mod exotic;
mod in_arrears;
mod swap;
mod swaption;
mod trigger_swap;

pub use auto_cap::AutoCap;
pub use barrier_cap::{BarrierCap, Knock};
pub use bermudan::Bermudan;
pub use bond::Bond;
pub use cap::{Cap, DigitalCap};
pub use exotic::{Coupon, ExoticSwap, Index};
pub use in_arrears::InArrears;
pub use swap::{Side, Swap};
pub use swaption::Swaption;
pub use trigger_swap::TriggerSwap;
