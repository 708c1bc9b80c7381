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

    /// The reach that covers this one and another. Its bonds go at least as far as its forwards.
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        let forwards = self.forwards.max(other.forwards);
        let bonds = self.bonds.max(other.bonds).max(forwards);
        Self { bonds, forwards }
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
        dates.sort_by_key(|&(date, _)| date);
        dates.dedup_by(|(date, reach), (kept_date, kept_reach)| {
            let is_repeated = date == kept_date;
            if is_repeated {
                *kept_reach = kept_reach.join(*reach);
            }
            is_repeated
        });
        Self { dates }
    }

    /// The timeline that holds all that this one or another reads.
    #[must_use]
    pub fn join(&self, other: &Self) -> Self {
        Self::new(self.dates.iter().chain(&other.dates).copied())
    }

    /// The timeline with the fixings of the first `periods` periods added, and every other fixing before its last date.
    #[must_use]
    pub fn with_fixings(&self, tenor: &Tenor, periods: usize) -> Self {
        let last_period = self.dates.last().map_or(0, |(date, _)| date.period());
        let count = last_period.max(periods);
        let fixings = (0..count).map(|period| (PathDate::fixing(tenor, period), Reach::default()));
        Self::new(self.dates.iter().copied().chain(fixings))
    }

    /// Each date with its reach.
    pub fn dates(&self) -> &[(PathDate, Reach)] {
        &self.dates
    }

    /// The index of a date among the timeline's dates, if it is one of them.
    pub fn index(&self, date: PathDate) -> Option<usize> {
        self.dates
            .binary_search_by_key(&date, |&(date, _)| date)
            .ok()
    }

    /// How many of the model's forwards the timeline needs, counting from the first.
    pub fn forwards(&self) -> usize {
        self.dates
            .iter()
            .map(|(_, reach)| reach.bonds)
            .max()
            .unwrap_or(0)
    }

    /// Whether the timeline holds every date of another, each with at least as much reach.
    pub fn covers(&self, other: &Self) -> bool {
        other.dates.iter().all(|&(date, wanted_reach)| {
            let Some(index) = self.index(date) else {
                return false;
            };
            let (_, reach) = self.dates[index];
            reach.join(wanted_reach) == reach
        })
    }

    /// The bytes that a [`Path`](crate::path::Path) on these dates takes.
    pub fn bytes(&self) -> usize {
        let mut rows = 0;
        for (date, reach) in &self.dates {
            rows += reach.bonds + reach.forwards - 2 * date.period() + 2;
        }
        rows * size_of::<lmm_math::Lanes>()
    }
}
