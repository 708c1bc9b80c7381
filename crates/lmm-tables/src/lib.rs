#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/read_table.rs"), "```")]

mod aligned;
mod amounts;
mod cells;
mod delimited;
mod error;
mod number;
mod options;
mod search;
mod summary;
mod table;
mod text;
mod titles;
mod units;
mod values;
mod when;
mod workbook;

pub use error::{Error, alternatives};
pub use number::{Scale, Unit};
pub use options::Options;
pub use summary::{ColumnSummary, Summary};
pub use table::{Column, Table};
pub use text::decode;
pub use titles::words;
pub use when::When;
