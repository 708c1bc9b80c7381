//! Text, numbers, trees and tables. Nothing here knows what a job contains.

mod csv_table;
mod field;
mod number;
mod text;
mod tree;

pub(crate) use csv_table::CsvTable;
pub(crate) use field::Field;
pub(crate) use number::Unit;
pub(crate) use text::read_text;
pub(crate) use tree::Node;
