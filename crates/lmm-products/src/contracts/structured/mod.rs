//! Exotic swaps and structured notes. Both are a leg of structured coupons, with what ends it and what stands against
//! it.

mod calls;
mod contract;
mod coupon;
mod exotic_swap;
mod flows;
mod formula;
mod note;
mod observed;
mod terms;

pub use self::contract::Structured;
pub use self::coupon::{Coupon, CouponFormula};
pub use self::exotic_swap::ExoticSwap;
pub use self::note::Note;
pub use self::terms::{Barrier, TargetRule};
