//! `[[trade]]`: the book.

mod book;
mod coupon;
mod entries;
mod entry;
mod kinds;
mod observation;
mod options;
mod slips;
mod structured;
mod surprises;
mod table;
mod terms;
mod timing;
mod unsupported;

pub(crate) use self::book::Book;
pub(crate) use self::entries::Entries;
pub(crate) use self::entry::{coterminals, index_cap, reach, swaption};
pub(crate) use self::terms::Context;
