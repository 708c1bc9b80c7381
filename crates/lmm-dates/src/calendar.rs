//! Business days. The holidays' rules come from the `fasti` crate.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use fasti::calendars::{TARGET, WEEKENDS_ONLY, uk, us};

use crate::{Date, Error};

/// Enough words of 64 days for 299 years.
const WORDS: usize = 1_707;

/// The definition of a calendar that has a name.
struct Definition {
    name: &'static str,
    rules: fasti::Calendar<'static>,
    /// The year, month and day of each special holiday that the rules lack.
    special_holidays: &'static [(u32, u32, u32)],
}

const DEFINITIONS: [Definition; 6] = [
    Definition {
        name: "target",
        rules: TARGET,
        special_holidays: &[],
    },
    Definition {
        name: "london",
        rules: uk::SETTLEMENT,
        // These are two royal weddings.
        special_holidays: &[(1981, 7, 29), (2011, 4, 29)],
    },
    Definition {
        name: "sofr",
        rules: us::SOFR,
        special_holidays: &[],
    },
    Definition {
        name: "new-york",
        rules: us::FEDERAL_RESERVE,
        special_holidays: &[],
    },
    Definition {
        name: "us-government-bond",
        rules: us::GOVERNMENT_BOND,
        special_holidays: &[(2001, 9, 11), (2001, 9, 12)],
    },
    Definition {
        name: "weekends",
        rules: WEEKENDS_ONLY,
        special_holidays: &[],
    },
];

// These are the positions of some calendars among the definitions.
const TARGET_INDEX: usize = 0;
const LONDON_INDEX: usize = 1;
const SOFR_INDEX: usize = 2;
const WEEKENDS_INDEX: usize = 5;

/// The calendar of each definition. All users share these, so each day is worked out only once.
static NAMED: LazyLock<[Calendar; 6]> = LazyLock::new(|| DEFINITIONS.map(Definition::calendar));

impl Definition {
    /// The calendar that follows the rules, and is also closed on the special holidays.
    fn calendar(self) -> Calendar {
        let is_business_day = false;
        let exceptions = self
            .special_holidays
            .iter()
            .filter_map(|&(year, month, day)| Date::new(year, month, day).ok())
            .map(|holiday| (holiday, is_business_day))
            .collect();
        Calendar::new(Source::Rules(self.name, self.rules), exceptions)
    }
}

/// Where a date moves if it is not a business day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Roll {
    /// To the next business day, or to the previous one if the next is in another month.
    #[default]
    ModifiedFollowing,
    /// To the next business day.
    Following,
    /// To the previous business day.
    Preceding,
    /// To the previous business day, or to the next one if the previous is in another month.
    ModifiedPreceding,
    /// The date does not move.
    Unadjusted,
}

/// The business days of a market. A clone is cheap.
#[derive(Clone)]
pub struct Calendar(Arc<Days>);

struct Days {
    source: Source,
    /// Whether each of these dates is a business day, whatever the source says.
    exceptions: BTreeMap<Date, bool>,
    /// A bit for each business day. Rules are slow, so each word is filled when it is first needed.
    words: Vec<OnceLock<u64>>,
}

enum Source {
    Rules(&'static str, fasti::Calendar<'static>),
    Joined(Vec<Calendar>),
}

impl Calendar {
    /// The names that [`Calendar::named`] knows.
    pub fn names() -> impl Iterator<Item = &'static str> {
        DEFINITIONS.iter().map(|definition| definition.name)
    }

    /// The calendar with one of the names `target`, `london`, `sofr`, `new-york`, `us-government-bond` or `weekends`.
    pub fn named(name: &str) -> Option<Self> {
        Self::names()
            .position(|known| known == name)
            .map(|index| NAMED[index].clone())
    }

    pub(crate) fn target() -> Self {
        NAMED[TARGET_INDEX].clone()
    }

    pub(crate) fn london() -> Self {
        NAMED[LONDON_INDEX].clone()
    }

    pub(crate) fn sofr() -> Self {
        NAMED[SOFR_INDEX].clone()
    }

    fn new(source: Source, exceptions: BTreeMap<Date, bool>) -> Self {
        Self(Arc::new(Days {
            source,
            exceptions,
            words: vec![OnceLock::new(); WORDS],
        }))
    }

    /// The days that are business days in all of these calendars, and are not at a weekend.
    pub fn joined(mut calendars: Vec<Self>) -> Self {
        match calendars.len() {
            0 => NAMED[WEEKENDS_INDEX].clone(),
            1 => calendars.remove(0),
            _ => Self::new(Source::Joined(calendars), BTreeMap::new()),
        }
    }

    /// This calendar with some days closed, and others open. A day in both lists is open.
    #[must_use]
    pub fn with_changes(&self, holidays: &[Date], business_days: &[Date]) -> Self {
        let closed = holidays.iter().map(|&date| (date, false));
        let open = business_days.iter().map(|&date| (date, true));
        Self::new(
            Source::Joined(vec![self.clone()]),
            closed.chain(open).collect(),
        )
    }

    /// The calendar's name, unless the calendar was joined or changed.
    pub fn name(&self) -> Option<&'static str> {
        if let Source::Rules(name, _) = self.0.source {
            Some(name)
        } else {
            None
        }
    }

    /// Whether the market is open on this day.
    pub fn is_business_day(&self, date: Date) -> bool {
        let serial = date.inner.serial();
        let word = self.0.words[serial as usize / 64].get_or_init(|| self.word(serial / 64 * 64));
        word >> (serial % 64) & 1 == 1
    }

    /// The bits of the 64 days from the serial number `first` on. Days beyond the range of dates count as closed.
    fn word(&self, first: u32) -> u64 {
        let mut word = 0;
        for bit in 0..64 {
            if let Ok(inner) = fasti::Date::from_serial(first + bit)
                && self.is_open_by_source(Date { inner })
            {
                word |= 1 << bit;
            }
        }
        word
    }

    /// Whether a date is a business day, worked out from the exceptions and the source.
    fn is_open_by_source(&self, date: Date) -> bool {
        if let Some(&is_open) = self.0.exceptions.get(&date) {
            return is_open;
        }
        match &self.0.source {
            Source::Rules(_, rules) => rules.is_business_day(date.inner),
            Source::Joined(parts) => parts.iter().all(|part| part.is_business_day(date)),
        }
    }

    /// The date itself if it is a business day, and otherwise the one that it rolls to.
    pub fn adjust(&self, date: Date, roll: Roll) -> Result<Date, Error> {
        if self.is_business_day(date) {
            return Ok(date);
        }
        let within_month = |direction: i32| {
            let moved = self.advance(date, direction)?;
            if moved.month() == date.month() {
                Ok(moved)
            } else {
                self.advance(date, -direction)
            }
        };
        match roll {
            Roll::ModifiedFollowing => within_month(1),
            Roll::Following => self.advance(date, 1),
            Roll::Preceding => self.advance(date, -1),
            Roll::ModifiedPreceding => within_month(-1),
            Roll::Unadjusted => Ok(date),
        }
    }

    /// The date that is this many business days later, or earlier for a negative count. With zero days, the date stays.
    pub fn advance(&self, mut date: Date, days: i32) -> Result<Date, Error> {
        let mut remaining = days.unsigned_abs();
        while remaining > 0 {
            date = date.add_days(days.signum())?;
            remaining -= u32::from(self.is_business_day(date));
        }
        Ok(date)
    }
}

impl fmt::Debug for Calendar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.source {
            Source::Rules(name, _) => f.write_str(name),
            Source::Joined(parts) => write!(f, "{parts:?} with {:?}", self.0.exceptions),
        }
    }
}

#[cfg(test)]
mod tests {
    use fasti::BusinessDayConvention;

    use super::*;

    #[test]
    fn stored_days_and_rolls_agree_with_the_rules_to_both_ends_of_the_range() {
        let rolls = [
            (
                Roll::ModifiedFollowing,
                BusinessDayConvention::ModifiedFollowing,
            ),
            (Roll::Following, BusinessDayConvention::Following),
            (Roll::Preceding, BusinessDayConvention::Preceding),
            (
                Roll::ModifiedPreceding,
                BusinessDayConvention::ModifiedPreceding,
            ),
        ];
        let dates = (0..).map_while(|serial| fasti::Date::from_serial(serial).ok());
        for date in dates.filter(|date| date.year().get() % 14 == 1 || date.year().get() == 1901) {
            for (roll, theirs) in rolls {
                assert_eq!(
                    Calendar::target().adjust(Date { inner: date }, roll).ok(),
                    TARGET.adjust(date, theirs).ok().map(|inner| Date { inner })
                );
            }
        }
        assert!(Calendar::target().is_business_day(Date::new(2199, 12, 31).unwrap()));
    }
}
