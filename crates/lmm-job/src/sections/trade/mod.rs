//! `[[trade]]` and `trades`: the book.

mod book;
mod dates;
mod entries;
mod entry;
mod levels;
mod slips;
mod structured;
mod table;
mod vanilla;

pub(crate) use self::book::Book;
pub(crate) use self::entries::Entries;
