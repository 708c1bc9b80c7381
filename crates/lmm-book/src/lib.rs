#![doc = include_str!("../README.md")]
#![doc = concat!("```\n", include_str!("../examples/resolve_swap.rs"), "```")]

mod book;
mod error;
mod remarks;
mod resolve;
mod schedule;
mod sheet;
mod unknown;

pub use book::ResolvedBook;
pub use error::{Error, Fault};
pub use remarks::{Coverage, gathered};
pub use resolve::{Coterminal, Resolved, TradeTerms};
pub use schedule::{ScheduleDate, ScheduleRow, TradeSchedule};
pub use sheet::{
    Averaging, BarrierTerms, BermudanTerms, CallDates, CallTerms, CapTerms, CouponTerms, Dates,
    End, Exercised, ExoticSwapTerms, FixingTime, IndexTerms, Level, Levels, NoteSpread, NoteTerms,
    Notice, Observation, Payoff, RangeTerms, Start, Strike, Structure, SwapTerms, SwaptionTerms,
    Target, TermSheet,
};
pub use unknown::{Priced, Solution, Unknown};
