//! What a job calls its dates, calendars and indices.

mod calendars;
mod index_name;
mod names;

pub(crate) use calendars::Calendars;
pub(crate) use index_name::IndexName;
use lmm_market::Clock;
pub(crate) use names::{CONVENTIONS, ROLLS, STUBS, day_count};

/// The keys of `[market]` that the rest of a job is read against.
#[derive(Clone, Debug, Default)]
pub(crate) struct Context {
    pub clock: Clock,
    pub calendars: Calendars,
    /// The convention's index.
    pub index_name: Option<IndexName>,
}
