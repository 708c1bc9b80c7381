//! Reads a job, in TOML or JSON, with the market tables that it names.
//!
//! Everything is checked on the way in. An error gives the file, the line, and the key or trade.
//!
//! ```
//! let text = r#"
//!     market = { curve = { zero = "4%" } }
//!     model = { period = 0.5, horizon = 5, volatility = { kind = "flat", sigma = 0.2 } }
//!     trade = [{ id = "cap", kind = "cap", start = 0.5, end = 5, strik = "atm" }]
//! "#;
//! let error = lmm_job::Job::from_text(text, ".").unwrap_err();
//! assert_eq!(error.to_string(), "line 4: trade `cap`: unknown key `strik`; did you mean `strike`?");
//! ```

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
