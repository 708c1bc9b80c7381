//! The library's own products. Each covers a range of the model's periods, which
//! [`Tenor::span`](lmm_core::Tenor::span) finds from its dates.

mod bermudan;
mod bond;
mod cap;
mod swap;
mod swaption;
mod trigger_swap;

pub use bermudan::Bermudan;
pub use bond::Bond;
pub use cap::Cap;
pub use swap::{Side, Swap};
pub use swaption::Swaption;
pub use trigger_swap::TriggerSwap;
