#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/swap_cva.rs"), "```")]

mod collateral;
mod credit;
mod error;
mod exposure;
mod figures;
mod grid;
mod groups;
mod outcome;
mod quantile;
mod settings;
mod skipped_calls;
mod tally;

pub use collateral::Collateral;
pub use credit::Credit;
pub use error::Error;
pub use exposure::{Exposure, Part, Plan};
pub use outcome::{CreditDelta, Outcome, SetOutcome};
pub use settings::{NettingSet, Settings};
