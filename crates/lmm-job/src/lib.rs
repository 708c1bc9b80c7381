#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/read_job.rs"), "```")]

mod calibration;
mod check;
mod curves;
mod dates;
mod engine;
mod fit_first;
mod fit_inputs;
mod input;
mod job;
mod quote_moves;
mod saved;
mod schedule;
mod sections;
mod source;
mod stressed;
mod trade_terms;

pub use calibration::{Calibrated, CalibrationJob, LeftOut};
pub use check::{Check, CheckedTable, CheckedTrade};
pub use curves::Curves;
pub use engine::Engine;
pub use job::Job;
pub use lmm_tables::Error;
pub use quote_moves::QuoteName;
pub use schedule::{ScheduleDate, ScheduleRow, TradeSchedule};
pub use sections::curves::MarketCurve;
pub use sections::stress::Stress;
pub use source::Source;
pub use stressed::StressOptions;
pub use trade_terms::{TradeTerms, Unknown};
