//! The library's own products. Each covers a range of the model's periods, which
//! [`Tenor::span`](lmm_core::Tenor::span) finds from its dates.

mod auto_cap;
mod barrier_cap;
mod bermudan;
mod bond;
mod cap;
mod coupon;
mod exotic_swap;
mod in_arrears;
mod swap;
mod swaption;
mod trigger_swap;

pub use auto_cap::AutoCap;
pub use barrier_cap::{BarrierCap, Knock};
pub use bermudan::Bermudan;
pub use bond::Bond;
pub use cap::{Cap, DigitalCap};
pub use coupon::{Coupon, Index};
pub use exotic_swap::ExoticSwap;
pub use in_arrears::InArrears;
pub use swap::{Side, Swap};
pub use swaption::Swaption;
pub use trigger_swap::TriggerSwap;
