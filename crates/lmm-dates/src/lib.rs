#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/schedule.rs"), "```")]

mod calendar;
mod convention;
mod date;
mod day_count;
mod error;
mod stub;
mod tenor;
mod when;

pub use calendar::{Calendar, Roll};
pub use convention::{AccrualPeriod, Convention, LegRules};
pub use date::Date;
pub use day_count::DayCount;
pub use error::Error;
pub use stub::Stub;
pub use tenor::Tenor;
pub use when::{Length, When};
