//! A batch of simulated curves on some dates. It knows no trade, and no way of drawing them.
//!
//! Every value on a date is as of the start of the first period that has not fixed earlier. The deflator takes such a
//! value back to today.

mod date;
mod storage;
mod timeline;

pub use self::date::PathDate;
pub use self::storage::{Path, PathCurve};
pub use self::timeline::{Reach, Timeline};
