//! What is wanted of a path.

use super::date::PathDate;
use crate::Tenor;

/// How much of the curve is read on one date. The period that comes first is always there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reach {
    /// Bonds are read up to the model's date with this number.
    pub bonds: usize,
    /// Forwards are read for the periods before this one.
    pub forwards: usize,
}

impl Reach {
    /// Bonds and forwards alike, up to the model's date with this number.
    pub fn to(end: usize) -> Self {
        Self {
            bonds: end,
            forwards: end,
        }
    }

    /// All that either reads.
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        Self {
            bonds: self
                .bonds
                .max(other.bonds)
                .max(other.forwards)
                .max(self.forwards),
            forwards: self.forwards.max(other.forwards),
        }
    }
}

/// The dates on which a path is observed, in order, and how much of the curve each needs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Timeline {
    dates: Vec<(PathDate, Reach)>,
}

impl Timeline {
    /// From observations in any order. A date may come many times.
    pub fn new(observations: impl IntoIterator<Item = (PathDate, Reach)>) -> Self {
        let at_least_one_period =
            |(date, reach): (PathDate, Reach)| (date, reach.join(Reach::to(date.period() + 1)));
        let mut dates: Vec<_> = observations.into_iter().map(at_least_one_period).collect();
        dates.sort_by_key(|entry| entry.0);
        dates.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            if is_same {
                earlier.1 = earlier.1.join(later.1);
            }
            is_same
        });
        Self { dates }
    }

    /// All that either reads.
    #[must_use]
    pub fn join(&self, other: &Self) -> Self {
        Self::new(self.dates.iter().chain(&other.dates).copied())
    }

    /// The same with the fixings of the first so many periods, and all others before its last date.
    #[must_use]
    pub fn with_fixings(&self, tenor: &Tenor, periods: usize) -> Self {
        let count = self
            .dates
            .last()
            .map_or(0, |last| last.0.period())
            .max(periods);
        let fixings = (0..count).map(|period| (PathDate::fixing(tenor, period), Reach::default()));
        Self::new(self.dates.iter().copied().chain(fixings))
    }

    /// Each date with its reach.
    pub fn dates(&self) -> &[(PathDate, Reach)] {
        &self.dates
    }

    /// Where a date stands among them.
    pub fn index(&self, date: PathDate) -> Option<usize> {
        self.dates.binary_search_by_key(&date, |entry| entry.0).ok()
    }

    /// How many of the model's forwards it needs, counting from the first.
    pub fn forwards(&self) -> usize {
        self.dates
            .iter()
            .map(|entry| entry.1.bonds)
            .max()
            .unwrap_or(0)
    }

    /// Whether it holds all that another does.
    pub fn covers(&self, other: &Self) -> bool {
        let holds = |&(date, reach): &(PathDate, Reach)| {
            self.index(date)
                .is_some_and(|index| self.dates[index].1.join(reach) == self.dates[index].1)
        };
        other.dates.iter().all(holds)
    }

    /// The bytes that a [`Path`](crate::path::Path) on these dates takes.
    pub fn bytes(&self) -> usize {
        let rows = |(date, reach): &(PathDate, Reach)| {
            reach.bonds + reach.forwards - 2 * date.period() + 2
        };
        self.dates.iter().map(rows).sum::<usize>() * size_of::<lmm_math::Lanes>()
    }
}
