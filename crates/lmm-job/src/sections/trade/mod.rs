//! `[[trade]]`: the book.

mod book;
mod coupon;
mod entry;
mod floating;
mod kinds;
mod options;
mod structured;
mod surprises;
mod terms;
mod timing;

pub(crate) use self::book::Book;
pub(crate) use self::entry::{coterminals, reach, reach_of_book, swaption};
pub(crate) use self::terms::Context;
