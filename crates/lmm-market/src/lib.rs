#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/moved_market.rs"), "```")]

mod clock;
mod curve;
mod error;
mod market;
mod quote_table;
mod stress;
mod volatility_quotes;

pub use clock::{Clock, Day};
pub use curve::{CurveName, MarketCurve};
pub use error::Error;
pub use market::Market;
pub use quote_table::{QuoteStrike, QuoteTable, Quoting, VolatilityQuote};
pub use stress::Stress;
pub use volatility_quotes::{QuoteId, QuoteKind, QuoteName, SpreadOption, VolatilityQuotes};
