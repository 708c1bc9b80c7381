//! The valuations that are wanted, and the dates of the path on which they are made.

use std::collections::BTreeMap;

use lmm_core::path::PathDate;
use lmm_core::{Model, Tenor};

/// A valuation at one time, of the payments from some time on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    time: f64,
    from: f64,
    to: f64,
}

impl Mark {
    /// At `time`, of all that is paid strictly after `after`. Neither is long before the other.
    pub fn new(time: f64, after: f64) -> Self {
        Self {
            time,
            from: after,
            to: after,
        }
    }

    /// At `time`, where a payment between `from` and `to` counts by the share of that stretch for which it is outstanding.
    pub fn over(time: f64, from: f64, to: f64) -> Self {
        Self { time, from, to }
    }

    /// What a payment at this time counts for.
    pub(super) fn weight(self, paid: f64) -> f64 {
        if paid <= self.from + Tenor::SAME_TIME {
            0.0
        } else {
            ((paid - self.from) / (self.to - self.from)).min(1.0)
        }
    }
}

/// One date of the path, with its marks.
pub(super) struct Date {
    pub date: PathDate,
    pub marks: Vec<(usize, Mark)>,
    /// No mark counts a payment up to this time.
    pub from: f64,
    /// The rates that were read before their fixings and before this date, and that a mark still counts: when, and for which period.
    pub readings: Vec<(PathDate, usize)>,
    /// Among the date's deflated bonds, theirs follow the model's.
    first_reading: usize,
}

impl Date {
    /// Where a bond stands among the date's, if its period's rate is read so early.
    pub fn slot(&self, bond: usize, read_on: Option<PathDate>) -> usize {
        let reading =
            read_on.and_then(|read_on| self.readings.binary_search(&(read_on, bond)).ok());
        reading.map_or(bond, |reading| self.first_reading + reading)
    }
}

/// For each rate that is read before its fixing, by its date and its period: the last payment that depends on it.
pub(super) type Readings = BTreeMap<(PathDate, usize), f64>;

pub(super) fn add_readings(dates: &mut [Date], readings: &Readings) {
    for date in dates {
        let counted = readings
            .iter()
            .filter(|(reading, paid)| reading.0 < date.date && **paid > date.from);
        date.readings = counted.map(|own| *own.0).collect();
    }
}

/// For each mark, the number of its date.
pub(super) fn dates_of_marks(dates: &[Date]) -> Vec<usize> {
    let mut numbers = vec![0; dates.iter().map(|date| date.marks.len()).sum()];
    for (number, date) in dates.iter().enumerate() {
        date.marks.iter().for_each(|mark| numbers[mark.0] = number);
    }
    numbers
}

pub(super) fn dates(model: &Model, marks: &[Mark]) -> Vec<Date> {
    let mut all: Vec<(PathDate, usize)> = marks
        .iter()
        .enumerate()
        .map(|(number, mark)| (PathDate::at(model.tenor(), mark.time), number))
        .collect();
    all.sort();
    let date = |same: &[(PathDate, usize)]| Date {
        date: same[0].0,
        marks: same.iter().map(|own| (own.1, marks[own.1])).collect(),
        from: same
            .iter()
            .map(|own| marks[own.1].from)
            .fold(f64::INFINITY, f64::min),
        readings: Vec::new(),
        first_reading: model.forwards().len() + 1,
    };
    all.chunk_by(|a, b| a.0 == b.0).map(date).collect()
}

impl Mark {
    /// The bonds on the model's dates around its time, which are worth today what 1 paid then is.
    pub(super) fn cash(self, model: &Model) -> [(usize, f64); 2] {
        let (position, last) = (
            model.tenor().position(self.time),
            model.forwards().len() - 1,
        );
        let early = (position as usize).min(last);
        let (period, late) = (
            &model.tenor().periods()[early],
            (position - early as f64).clamp(0.0, 1.0),
        );
        let scale = model.discount(self.time)
            / ((1.0 - late) * model.discount(period.start()) + late * model.discount(period.end()));
        [(early, scale * (1.0 - late)), (early + 1, scale * late)]
    }
}
