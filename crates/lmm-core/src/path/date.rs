//! The dates on which a path can be observed.

use std::cmp::Ordering;

use crate::Tenor;

/// A time is shared with the coarsest fraction of a period that lies within this share of it.
const RELATIVE_TOLERANCE: f64 = 0.005;
/// Nor does it move by more than this share of the time between two fixings.
const PERIOD_TOLERANCE: f64 = 1.0 / 16.0;
/// The finest fraction is one in two to this power.
const HALVINGS: u32 = 10;

/// A period's fixing, or a time since the fixing before it. Dates are ordered by time.
#[derive(Clone, Copy, Debug)]
pub struct PathDate {
    period: usize,
    time: f64,
    is_fixing: bool,
}

impl PathDate {
    /// The fixing of a period, or today if that is past. A period that the tenor lacks stands for its last.
    pub fn fixing(tenor: &Tenor, period: usize) -> Self {
        let period = period.min(tenor.periods().len() - 1);
        Self {
            period,
            time: tenor.periods()[period].fixing().max(0.0),
            is_fixing: true,
        }
    }

    /// The date at a time. A past time stands for today, and one after the last fixing for that fixing.
    pub fn at(tenor: &Tenor, time: f64) -> Self {
        let time = time.max(0.0);
        let next = Self::fixing(
            tenor,
            tenor
                .periods()
                .partition_point(|period| period.fixing().max(0.0) < time - Tenor::SAME_TIME),
        );
        if time >= next.time - Tenor::SAME_TIME {
            next
        } else {
            Self {
                time,
                is_fixing: false,
                ..next
            }
        }
    }

    /// A date within 0.5% of a time. Nearby times get the same one, so that a large book needs few steps.
    pub fn near(tenor: &Tenor, time: f64) -> Self {
        let exact = Self::at(tenor, time);
        if exact.is_fixing || exact.time == 0.0 {
            return exact;
        }
        let before = exact
            .period
            .checked_sub(1)
            .map_or(0.0, |before| Self::fixing(tenor, before).time);
        let length = Self::fixing(tenor, exact.period).time - before;
        let share = (time - before) / length;
        let tolerance = (RELATIVE_TOLERANCE * time / length).min(PERIOD_TOLERANCE);
        let rounded =
            |halvings: u32| (share * f64::from(1 << halvings)).round() / f64::from(1 << halvings);
        let coarsest = (0..=HALVINGS)
            .map(rounded)
            .find(|near| (near - share).abs() <= tolerance);
        coarsest.map_or(exact, |share| Self::at(tenor, before + share * length))
    }

    /// The first period that has not fixed earlier.
    pub fn period(self) -> usize {
        self.period
    }

    /// Years from today.
    pub fn time(self) -> f64 {
        self.time
    }

    /// Whether that period fixes on this date.
    pub fn is_fixing(self) -> bool {
        self.is_fixing
    }
}

impl Ord for PathDate {
    fn cmp(&self, other: &Self) -> Ordering {
        self.period
            .cmp(&other.period)
            .then(self.time.total_cmp(&other.time))
    }
}

impl PartialOrd for PathDate {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for PathDate {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for PathDate {}
