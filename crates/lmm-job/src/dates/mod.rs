//! Calendars, conventions and schedules. Everything leaves here as plain numbers.

mod calendar;
mod clock;
mod convention;
mod fixings;
mod leg;
mod schedule;

pub(crate) use calendar::{Calendars, DayCount, ROLLS};
pub(crate) use clock::{Clock, Day};
pub(crate) use convention::{CONVENTIONS, Convention, LegRules};
pub(crate) use fixings::Fixings;
pub(crate) use leg::{Accrual, accruals, dated_leg, plain_leg};
pub(crate) use schedule::{STUBS, Stub};
