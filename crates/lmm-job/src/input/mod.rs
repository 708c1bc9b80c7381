//! Files, and the tree of a job's keys. Nothing here knows what a job contains.

mod faults;
mod field;
mod files;
mod tree;

pub(crate) use faults::Faults;
pub(crate) use field::{Field, nearest};
pub(crate) use files::{FILE_KEYS, Files, file_name, read_bytes};
pub(crate) use lmm_dates::Tenor as Span;
pub(crate) use lmm_tables::{Column, Table, Unit, When, decode};
pub(crate) use tree::{Node, Value};
