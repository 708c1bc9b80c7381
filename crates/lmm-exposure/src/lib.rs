#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/swap_cva.rs"), "```")]

mod collateral;
mod credit;
mod error;
mod exposure;
mod grid;
mod outcome;
mod quantile;
mod settings;
mod tally;

pub use collateral::Collateral;
pub use credit::Credit;
pub use error::Error;
pub use exposure::{Exposure, Part, Plan};
pub use outcome::{Outcome, SetOutcome};
pub use settings::{NettingSet, Settings};
