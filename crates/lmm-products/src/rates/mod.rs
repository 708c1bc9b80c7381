//! A trade's own rates and swaps, in terms of the model's forwards and bonds.
//!
//! On the model's dates these are just those forwards and bonds. Between them, each keeps today's true value, and only
//! its risk is interpolated.

mod claim;
mod fixing;
mod forward_swap;
mod index;
mod knot;
mod range;
mod variance;

pub(crate) use self::claim::Claim;
pub(crate) use self::fixing::{Accuracy, Fixing, date_for, pay_floating};
pub use self::forward_swap::FrozenRate;
pub(crate) use self::forward_swap::{FixedCoupon, FloatingCoupon, ForwardSwap, SwapCoupons};
pub use self::index::Index;
pub(crate) use self::index::{CmsFixedLeg, Indices, Reading};
pub(crate) use self::range::RangeCount;
