//! Dates as a job states them, with or without a calendar.

mod calendars;
mod clock;
mod index_name;
mod leg;
mod names;

pub(crate) use calendars::Calendars;
pub(crate) use clock::{Clock, Day, schedule_date};
pub(crate) use index_name::IndexName;
pub(crate) use leg::{Accrual, plain_leg};
pub(crate) use names::{CONVENTIONS, ROLLS, STUBS, day_count};
