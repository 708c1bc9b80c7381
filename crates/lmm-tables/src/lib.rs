#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/read_table.rs"), "```")]

mod cells;
mod error;
mod number;
mod table;
mod text;
mod when;

pub use error::{Error, alternatives};
pub use number::Unit;
pub use table::{Column, Table};
pub use text::decode;
pub use when::When;
