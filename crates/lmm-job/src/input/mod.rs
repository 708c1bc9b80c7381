//! Files, numbers, dates, trees and tables. Nothing here knows what a job contains.

mod field;
mod files;
mod number;
mod table;
mod text;
mod tree;
mod when;

pub(crate) use field::Field;
pub(crate) use files::{Files, read_bytes};
pub(crate) use number::Unit;
pub(crate) use table::{Column, Table};
pub(crate) use text::decode;
pub(crate) use tree::Node;
pub(crate) use when::{Span, When};
