//! Quotes at any strike: swaptions, caps and options on a spread of swap rates.

mod arbitrage;
mod outcome;
mod quote;
mod rows;
mod strips;

pub use self::outcome::{SpreadFit, StrikeFit};
pub use self::quote::SpreadQuote;
pub(crate) use self::quote::StrikeQuote;
pub(crate) use self::rows::StrikeRows;
pub(crate) use self::strips::Strips;
