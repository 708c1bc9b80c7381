//! Business days. The holidays' rules come from the `fasti` crate.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, LazyLock, OnceLock};

use fasti::calendars::{TARGET, WEEKENDS_ONLY, uk, us};

use crate::{Date, Error};

/// Enough words of 64 days for 299 years.
const WORDS: usize = 1_707;

/// Each calendar's name, its rules, and the special holidays that those lack.
type Rules = (
    &'static str,
    fasti::Calendar<'static>,
    &'static [(u32, u32, u32)],
);

const RULES: [Rules; 6] = [
    ("target", TARGET, &[]),
    // Two royal weddings.
    ("london", uk::SETTLEMENT, &[(1981, 7, 29), (2011, 4, 29)]),
    ("sofr", us::SOFR, &[]),
    ("new-york", us::FEDERAL_RESERVE, &[]),
    (
        "us-government-bond",
        us::GOVERNMENT_BOND,
        &[(2001, 9, 11), (2001, 9, 12)],
    ),
    ("weekends", WEEKENDS_ONLY, &[]),
];

static NAMED: LazyLock<[Calendar; 6]> = LazyLock::new(|| {
    RULES.map(|(name, rules, special)| {
        let holidays = special
            .iter()
            .filter_map(|&(year, month, day)| Some((Date::new(year, month, day).ok()?, false)));
        Calendar::new(Source::Rules(name, rules), holidays.collect())
    })
});

/// Where a date moves if it is not a business day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Roll {
    /// Forward, unless that leaves the month.
    #[default]
    ModifiedFollowing,
    /// Forward.
    Following,
    /// Back.
    Preceding,
    /// Back, unless that leaves the month.
    ModifiedPreceding,
    /// Nowhere.
    Unadjusted,
}

/// The business days of a market. A clone is cheap.
#[derive(Clone)]
pub struct Calendar(Arc<Days>);

struct Days {
    source: Source,
    /// Whether each of these is a business day, whatever the source says.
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
        RULES.iter().map(|rules| rules.0)
    }

    /// `target`, `london`, `sofr`, `new-york`, `us-government-bond` or `weekends`.
    pub fn named(name: &str) -> Option<Self> {
        Self::names()
            .position(|known| known == name)
            .map(|index| NAMED[index].clone())
    }

    pub(crate) fn target() -> Self {
        NAMED[0].clone()
    }

    pub(crate) fn london() -> Self {
        NAMED[1].clone()
    }

    pub(crate) fn sofr() -> Self {
        NAMED[2].clone()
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
            0 => NAMED[5].clone(),
            1 => calendars.remove(0),
            _ => Self::new(Source::Joined(calendars), BTreeMap::new()),
        }
    }

    /// The same with some days closed, and others open. A day in both lists is open.
    #[must_use]
    pub fn with_changes(&self, holidays: &[Date], business_days: &[Date]) -> Self {
        let changes = holidays
            .iter()
            .map(|&date| (date, false))
            .chain(business_days.iter().map(|&date| (date, true)));
        Self::new(Source::Joined(vec![self.clone()]), changes.collect())
    }

    /// Its name, unless it was joined or changed.
    pub fn name(&self) -> Option<&'static str> {
        if let Source::Rules(name, _) = self.0.source {
            Some(name)
        } else {
            None
        }
    }

    /// Whether the market is open on this day.
    pub fn is_business_day(&self, date: Date) -> bool {
        let serial = date.0.serial();
        let word = self.0.words[serial as usize / 64].get_or_init(|| self.word(serial / 64 * 64));
        word >> (serial % 64) & 1 == 1
    }

    fn word(&self, first: u32) -> u64 {
        let is_open = |date: Date| match (self.0.exceptions.get(&date), &self.0.source) {
            (Some(&is_open), _) => is_open,
            (None, Source::Rules(_, rules)) => rules.is_business_day(date.0),
            (None, Source::Joined(parts)) => parts.iter().all(|part| part.is_business_day(date)),
        };
        let bit = |day: u32| {
            u64::from(
                fasti::Date::from_serial(first + day)
                    .map(Date)
                    .is_ok_and(is_open),
            ) << day
        };
        (0..64).map(bit).sum()
    }

    /// The date itself if it is a business day, and otherwise the one that it rolls to.
    pub fn adjust(&self, date: Date, roll: Roll) -> Result<Date, Error> {
        if self.is_business_day(date) {
            return Ok(date);
        }
        let within_month = |step: i32| match self.advance(date, step)? {
            moved if moved.parts().1 == date.parts().1 => Ok(moved),
            _ => self.advance(date, -step),
        };
        match roll {
            Roll::ModifiedFollowing => within_month(1),
            Roll::Following => self.advance(date, 1),
            Roll::Preceding => self.advance(date, -1),
            Roll::ModifiedPreceding => within_month(-1),
            Roll::Unadjusted => Ok(date),
        }
    }

    /// So many business days on, or back. With none, the date stays.
    pub fn advance(&self, mut date: Date, days: i32) -> Result<Date, Error> {
        let mut left = days.unsigned_abs();
        while left > 0 {
            date = date.add_days(days.signum())?;
            left -= u32::from(self.is_business_day(date));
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
                    Calendar::target().adjust(Date(date), roll).ok(),
                    TARGET.adjust(date, theirs).ok().map(Date)
                );
            }
        }
        assert!(Calendar::target().is_business_day(Date::new(2199, 12, 31).unwrap()));
    }
}
