//! The valuations that are wanted, and the dates of the path on which they are made.

use std::collections::BTreeMap;
use std::ops::Range;

use lmm_core::path::PathDate;
use lmm_core::{Model, Tenor};
use lmm_math::Lanes;

/// A valuation at one time, of the payments from some time on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mark {
    time: f64,
    from: f64,
    to: f64,
}

/// An amount of one of a date's deflated bonds.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct BondAmount {
    /// The bond's [slot](MarkDate::slot) among the date's deflated bonds.
    pub slot: usize,
    pub amount: f64,
}

impl Mark {
    /// A valuation at `time` of all that is paid strictly after `after`. The two times should be close to each other.
    pub fn new(time: f64, after: f64) -> Self {
        Self {
            time,
            from: after,
            to: after,
        }
    }

    /// A valuation at `time`, in which a payment between `from` and `to` counts by the share of that interval for which
    /// it is outstanding.
    pub fn over(time: f64, from: f64, to: f64) -> Self {
        Self { time, from, to }
    }

    /// The margin period at whose end the mark lies, if it counts in full the payments since some earlier time.
    pub(super) fn margin_period(self) -> Option<Range<f64>> {
        (self.from == self.to && self.to < self.time - Tenor::SAME_TIME)
            .then_some(self.to..self.time)
    }

    /// The time after which the mark counts every payment in full.
    pub(super) fn counts_in_full_after(self) -> f64 {
        self.to
    }

    /// The share of a payment at this time that the mark counts.
    pub(super) fn weight(self, payment_time: f64) -> f64 {
        if payment_time <= self.from + Tenor::SAME_TIME {
            0.0
        } else {
            ((payment_time - self.from) / (self.to - self.from)).min(1.0)
        }
    }

    /// The two bonds that stand for a payment of 1 at the mark's time. They mature on the model's dates around that
    /// time, and together they have the payment's value today.
    pub(super) fn unit_payment(self, model: &Model) -> [BondAmount; 2] {
        let position = model.tenor().position(self.time);
        let last_period = model.forwards().len() - 1;
        let period_number = (position as usize).min(last_period);
        let period = &model.tenor().periods()[period_number];
        let late_share = (position - period_number as f64).clamp(0.0, 1.0);
        let early_share = 1.0 - late_share;
        let interpolated_discount = early_share * model.discount(period.start())
            + late_share * model.discount(period.end());
        let scale = model.discount(self.time) / interpolated_discount;
        let early_bond = BondAmount {
            slot: period_number,
            amount: scale * early_share,
        };
        let late_bond = BondAmount {
            slot: period_number + 1,
            amount: scale * late_share,
        };
        [early_bond, late_bond]
    }
}

/// A period's forward rate, as it is read on a date before its fixing. Readings are ordered by date, and then by period.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reading {
    pub date: PathDate,
    pub period: usize,
}

/// For each reading, the time of the last payment that depends on it.
pub(super) type LastPayments = BTreeMap<Reading, f64>;

/// One date of the path, with the marks that are valued on it.
pub(super) struct MarkDate {
    pub date: PathDate,
    /// Each mark with its number in the caller's list.
    pub marks: Vec<(usize, Mark)>,
    /// No mark of this date counts a payment up to this time.
    pub counts_after: f64,
    /// The readings from before this date whose payments a mark still counts, in order.
    pub readings: Vec<Reading>,
    /// Among the date's deflated bonds, those of the readings follow those of the model, and begin at this slot.
    first_reading_slot: usize,
}

impl MarkDate {
    /// Adds a payment's deflated value to each of the date's marks, as far as the mark counts a payment at this time. `values` has an
    /// entry for every mark of every date.
    #[inline(always)]
    pub fn add_payment(&self, time: f64, value: Lanes, values: &mut [Lanes]) {
        for &(number, mark) in &self.marks {
            values[number] += value * mark.weight(time);
        }
    }

    /// The place of a bond among the date's deflated bonds. `read_on` is the date on which the rate of the bond's period
    /// is read, if that is before its fixing.
    pub fn slot(&self, bond: usize, read_on: Option<PathDate>) -> usize {
        let Some(date) = read_on else {
            return bond;
        };
        match self.readings.binary_search(&Reading { date, period: bond }) {
            Ok(reading) => self.first_reading_slot + reading,
            Err(_) => bond,
        }
    }
}

/// The dates of the path on which these marks fall, in order. They have no readings yet.
pub(super) fn mark_dates(model: &Model, marks: &[Mark]) -> Vec<MarkDate> {
    let mut dated_marks: Vec<(PathDate, usize)> = marks
        .iter()
        .enumerate()
        .map(|(number, mark)| (PathDate::at(model.tenor(), mark.time), number))
        .collect();
    dated_marks.sort();

    let mut dates = Vec::new();
    for same_date in dated_marks.chunk_by(|(date, _), (next_date, _)| date == next_date) {
        let (date, _) = same_date[0];
        let marks: Vec<(usize, Mark)> = same_date
            .iter()
            .map(|&(_, number)| (number, marks[number]))
            .collect();
        let counts_after = marks
            .iter()
            .map(|(_, mark)| mark.from)
            .fold(f64::INFINITY, f64::min);
        dates.push(MarkDate {
            date,
            marks,
            counts_after,
            readings: Vec::new(),
            first_reading_slot: model.forwards().len() + 1,
        });
    }
    dates
}

/// Gives each date the earlier readings whose payments it still counts.
pub(super) fn add_readings(dates: &mut [MarkDate], last_payments: &LastPayments) {
    for date in dates {
        for (&reading, &last_payment) in last_payments {
            if reading.date < date.date && last_payment > date.counts_after {
                date.readings.push(reading);
            }
        }
    }
}

/// For each mark, the number of its date.
pub(super) fn date_numbers_of_marks(dates: &[MarkDate]) -> Vec<usize> {
    let mark_count = dates.iter().map(|date| date.marks.len()).sum();
    let mut date_numbers = vec![0; mark_count];
    for (date_number, date) in dates.iter().enumerate() {
        for &(mark_number, _) in &date.marks {
            date_numbers[mark_number] = date_number;
        }
    }
    date_numbers
}
