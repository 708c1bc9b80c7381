#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/read_job.rs"), "```")]

mod calibration;
mod check;
mod compat;
mod curves;
mod dates;
mod engine;
mod fit_first;
mod fit_inputs;
mod input;
mod job;
mod reader;
mod saved;
mod sections;
mod source;

pub use calibration::{Calibrated, CalibrationJob};
pub use check::{Check, CheckedTable, CheckedTrade};
pub use curves::Curves;
pub use engine::Engine;
pub use job::Job;
pub use lmm_book::{ScheduleDate, ScheduleRow, TradeSchedule, TradeTerms, Unknown};
pub use lmm_market::{MarketCurve, QuoteName, Stress};
pub use lmm_setup::{LeftOut, StressOptions};
pub use lmm_tables::Error;
pub use source::Source;
