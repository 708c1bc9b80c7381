#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/read_job.rs"), "```")]

mod calibration;
mod dates;
mod error;
mod input;
mod job;
mod quote_moves;
mod saved;
mod schedule;
mod sections;
mod source;

pub use calibration::{Calibrated, CalibrationJob, LeftOut};
pub use error::Error;
pub use job::{Engine, Job};
pub use quote_moves::QuoteName;
pub use schedule::{ScheduleDate, ScheduleRow, TradeSchedule};
pub use source::Source;
