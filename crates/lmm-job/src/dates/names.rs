//! What a job calls conventions, calendars and day counts.

use lmm_dates::{Convention, DayCount, Roll, Stub};

use crate::Error;
use crate::input::Field;

type Maker = fn() -> Convention;

pub(crate) const CONVENTIONS: [(&str, Maker); 5] = [
    ("euribor-3m", || Convention::euribor(3)),
    ("euribor-6m", || Convention::euribor(6)),
    ("estr", Convention::estr),
    ("sofr", Convention::sofr),
    ("sonia", Convention::sonia),
];

pub(crate) const ROLLS: [(&str, Roll); 5] = [
    ("modified-following", Roll::ModifiedFollowing),
    ("following", Roll::Following),
    ("preceding", Roll::Preceding),
    ("modified-preceding", Roll::ModifiedPreceding),
    ("unadjusted", Roll::Unadjusted),
];

pub(crate) const STUBS: [(&str, Stub); 4] = [
    ("short-first", Stub::ShortFirst),
    ("long-first", Stub::LongFirst),
    ("short-last", Stub::ShortLast),
    ("long-last", Stub::LongLast),
];

const DAY_COUNTS: [(&str, DayCount); 5] = [
    ("act/360", DayCount::Act360),
    ("act/365f", DayCount::Act365Fixed),
    ("act/act", DayCount::ActActIsda),
    ("30/360", DayCount::Thirty360),
    ("30e/360", DayCount::ThirtyE360),
];

/// A day count, whose name may be in any case.
pub(crate) fn day_count(field: &Field) -> Result<DayCount, Error> {
    for (name, day_count) in DAY_COUNTS {
        if field.is_word(name) {
            return Ok(day_count);
        }
    }
    // No name matches, so this gives the error that lists them.
    field.choice(&DAY_COUNTS)
}
