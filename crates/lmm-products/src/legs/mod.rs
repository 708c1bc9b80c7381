//! The periods that a contract covers, and what is known of their rates.

mod leg;
mod overnight;
mod rate_index;

pub(crate) use self::leg::{FloatingRate, SwapRateTimes};
pub use self::leg::{Leg, RateForm};
pub use self::overnight::Overnight;
pub use self::rate_index::RateIndex;
pub(crate) use self::rate_index::SwapPeriods;
