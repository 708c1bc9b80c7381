//! Dates as a job states them, with or without a calendar.

mod clock;
mod fixings;
mod leg;
mod names;

pub(crate) use clock::{Clock, Day, schedule_date};
pub(crate) use fixings::Fixings;
pub(crate) use leg::{Accrual, plain_leg};
pub(crate) use names::{CONVENTIONS, ROLLS, STUBS, calendar, day_count};
