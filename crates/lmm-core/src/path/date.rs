//! The dates on which a path can be observed.

use std::cmp::Ordering;

use crate::Tenor;

/// A time is rounded to the coarsest binary fraction of a period that moves it by at most this share of itself.
const RELATIVE_TOLERANCE: f64 = 0.005;
/// Rounding moves a time by at most this share of the time between two fixings.
const PERIOD_TOLERANCE: f64 = 1.0 / 16.0;
/// The finest fraction comes from halving a period this many times.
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
        let next_period = tenor
            .periods()
            .partition_point(|period| period.fixing().max(0.0) < time - Tenor::SAME_TIME);
        let next = Self::fixing(tenor, next_period);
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

    /// A date within 0.5% of a time. Nearby times get the same date, so that a large book needs few steps.
    pub fn near(tenor: &Tenor, time: f64) -> Self {
        let exact = Self::at(tenor, time);
        if exact.is_fixing || exact.time == 0.0 {
            return exact;
        }
        let last_fixing = match exact.period.checked_sub(1) {
            Some(period) => Self::fixing(tenor, period).time,
            None => 0.0,
        };
        let length = Self::fixing(tenor, exact.period).time - last_fixing;
        let share = (time - last_fixing) / length;
        let tolerance = (RELATIVE_TOLERANCE * time / length).min(PERIOD_TOLERANCE);
        for halvings in 0..=HALVINGS {
            let parts = f64::from(1 << halvings);
            let rounded_share = (share * parts).round() / parts;
            if (rounded_share - share).abs() <= tolerance {
                return Self::at(tenor, last_fixing + rounded_share * length);
            }
        }
        exact
    }

    /// The first period that has not fixed earlier.
    pub fn period(self) -> usize {
        self.period
    }

    /// Years from today.
    pub fn time(self) -> f64 {
        self.time
    }

    /// Whether the date's [period](PathDate::period) fixes on this date.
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
