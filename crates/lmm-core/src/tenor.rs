//! The model's periods.

use std::ops::Range;
use std::sync::Arc;

use crate::Error;
use crate::error::{finite, inconsistent, increasing, not_negative, positive};

/// A period that is within this share of a month of a whole number of months differs from it by holidays alone.
const HOLIDAY_TOLERANCE: f64 = 0.2;

/// The life of one forward rate. Its times are years from today; its accrual is a year fraction
/// in the rate's own day count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    fixing: f64,
    start: f64,
    end: f64,
    accrual: f64,
    is_compounded: bool,
}

impl Period {
    /// A period that fixes at its start, and accrues for its length.
    pub fn new(start: f64, end: f64) -> Self {
        Self {
            fixing: start,
            start,
            end,
            accrual: end - start,
            is_compounded: false,
        }
    }

    /// Fixes the rate at another time, no later than the start.
    #[must_use]
    pub fn with_fixing(self, fixing: f64) -> Self {
        Self { fixing, ..self }
    }

    /// Makes the rate an overnight rate, compounded in arrears. It fixes at the period's end, and its
    /// volatility fades on a straight line through the period (Lyashenko and Mercurio, 2019).
    #[must_use]
    pub fn compounded(self) -> Self {
        Self {
            fixing: self.end,
            is_compounded: true,
            ..self
        }
    }

    /// Accrues by another year fraction.
    #[must_use]
    pub fn with_accrual(self, accrual: f64) -> Self {
        Self { accrual, ..self }
    }

    /// When the rate is set. At zero or before, it is known today.
    pub fn fixing(&self) -> f64 {
        self.fixing
    }

    /// When interest starts to accrue.
    pub fn start(&self) -> f64 {
        self.start
    }

    /// When interest stops accruing, and is paid.
    pub fn end(&self) -> f64 {
        self.end
    }

    /// The year fraction that multiplies the rate.
    pub fn accrual(&self) -> f64 {
        self.accrual
    }

    /// Whether the rate is compounded in arrears.
    pub fn is_compounded(&self) -> bool {
        self.is_compounded
    }

    /// The last time at which all of the rate still lies ahead: the fixing, or a compounded rate's start.
    pub fn reset(&self) -> f64 {
        self.fixing.min(self.start)
    }

    /// The years for which a constant volatility acts on the rate. That is the time to its fixing, but
    /// a compounded rate's own period counts for only a third.
    pub fn variance_time(&self) -> f64 {
        let fade_start = self.reset().max(0.0);
        let fade_end = self.fixing.max(0.0);
        let length = self.end - self.start;
        fade_start + (fade_end - fade_start).powi(3) / (3.0 * length.powi(2))
    }
}

/// Periods that follow each other without gaps.
///
/// ```text
/// date     0          1          2          3
///          |--------->|--------->|--------->|
/// period        0          1          2
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tenor {
    periods: Arc<[Period]>,
}

impl Tenor {
    /// Times closer than this, about half a minute, are the same date. So a month may be typed
    /// as 0.083333.
    pub const SAME_TIME: f64 = 1e-6;
    /// The most periods that a tenor may have.
    const MAX_PERIODS: usize = 1_000;

    /// From up to 1,000 periods, each starting where the one before ends.
    pub fn new(periods: Vec<Period>) -> Result<Self, Error> {
        check_count(periods.len() as f64)?;
        let ends = periods.iter().map(Period::end);
        increasing("times", std::iter::once(periods[0].start).chain(ends))?;
        increasing("fixing", periods.iter().map(Period::fixing))?;
        for (index, period) in periods.iter().enumerate() {
            not_negative("times", period.start)?;
            positive("accrual", period.accrual)?;
            if period.accrual.min(period.end - period.start) <= Self::SAME_TIME {
                return Err(inconsistent(
                    "periods",
                    format!("must be longer than {} years", Self::SAME_TIME),
                ));
            }
            let differs_in_kind = period.is_compounded != periods[0].is_compounded;
            let fixes_off_its_end = period.is_compounded && period.fixing != period.end;
            if differs_in_kind || fixes_off_its_end {
                return Err(inconsistent(
                    "periods",
                    "must all be compounded and fix at their ends, or none",
                ));
            }
            if period.fixing > period.start && !period.is_compounded {
                return Err(inconsistent(
                    "fixing",
                    format!("at {} comes after its period's start", period.fixing),
                ));
            }
            if index > 0 && period.start != periods[index - 1].end {
                return Err(inconsistent(
                    "times",
                    format!("leave a gap or an overlap at {}", period.start),
                ));
            }
        }
        Ok(Self {
            periods: periods.into(),
        })
    }

    /// Periods between these dates.
    pub fn from_times(times: &[f64]) -> Result<Self, Error> {
        let periods = times
            .windows(2)
            .map(|pair| Period::new(pair[0], pair[1]))
            .collect();
        Self::new(periods)
    }

    /// Periods of one length from today to `horizon`, which must be a whole number of them.
    pub fn regular(period: f64, horizon: f64) -> Result<Self, Error> {
        let count = (positive("horizon", horizon)? / positive("period", period)?).round();
        if count < 1.0 || (period - horizon / count).abs() > Self::SAME_TIME {
            return Err(inconsistent(
                "horizon",
                format!("= {horizon} is not a whole number of periods of {period}"),
            ));
        }
        check_count(count)?;
        let times: Vec<f64> = (0..=count as usize)
            .map(|date| horizon * date as f64 / count)
            .collect();
        Self::from_times(&times)
    }

    /// A tenor on these dates, with every rate [compounded](Period::compounded).
    #[must_use]
    pub fn compounded(&self) -> Self {
        Self {
            periods: self
                .periods
                .iter()
                .map(|period| period.compounded())
                .collect(),
        }
    }

    /// Whether the rates are compounded in arrears.
    pub fn is_compounded(&self) -> bool {
        self.periods[0].is_compounded
    }

    /// The periods, in order. There is at least one.
    pub fn periods(&self) -> &[Period] {
        &self.periods
    }

    /// The start of each period, and the end of the last.
    pub fn dates(&self) -> impl Iterator<Item = f64> + '_ {
        self.periods
            .iter()
            .map(Period::start)
            .chain([self.horizon()])
    }

    /// The end of the last period.
    pub fn horizon(&self) -> f64 {
        self.periods.last().map_or(0.0, Period::end)
    }

    /// The usual length of a period: the median, in whole months if holidays alone keep it from that.
    pub fn period_length(&self) -> f64 {
        let mut lengths: Vec<f64> = self
            .periods
            .iter()
            .map(|period| period.end - period.start)
            .collect();
        lengths.sort_by(f64::total_cmp);
        let median = lengths[lengths.len() / 2];
        let months = (12.0 * median).round();
        if months > 0.0 && (12.0 * median - months).abs() < HOLIDAY_TOLERANCE {
            months / 12.0
        } else {
            median
        }
    }

    /// The periods whose rates are still unknown at `time`.
    pub fn unfixed_at(&self, time: f64) -> Range<usize> {
        self.periods.partition_point(|period| period.fixing <= time)..self.periods.len()
    }

    /// How many periods lie before `time`, with the fraction of the one that holds it. It stops at the
    /// first date and the last.
    pub fn position(&self, time: f64) -> f64 {
        let index = self
            .periods
            .partition_point(|period| period.end <= time + Self::SAME_TIME);
        let fraction = match self.periods.get(index) {
            Some(period) if time > period.start + Self::SAME_TIME => {
                (time - period.start) / (period.end - period.start)
            }
            _ => 0.0,
        };
        index as f64 + fraction
    }

    /// The number of the date at `time`. An error calls that time `name`.
    pub fn date_index(&self, name: &'static str, time: f64) -> Result<usize, Error> {
        let horizon = self.horizon();
        if finite(name, time)? > horizon + Self::SAME_TIME {
            return Err(Error::PastHorizon {
                name,
                time,
                horizon,
            });
        }
        let distance = |date: f64| (date - time).abs();
        let (index, nearest) = self
            .dates()
            .enumerate()
            .min_by(|&(_, a), &(_, b)| distance(a).total_cmp(&distance(b)))
            .unwrap_or((0, 0.0));
        if distance(nearest) <= Self::SAME_TIME {
            Ok(index)
        } else {
            Err(Error::OffDate {
                name,
                time,
                nearest,
            })
        }
    }

    /// The periods from the date `start` to the later date `end`.
    pub fn span(&self, start: f64, end: f64) -> Result<Range<usize>, Error> {
        let span = self.date_index("start", start)?..self.date_index("end", end)?;
        if span.is_empty() {
            return Err(inconsistent(
                "end",
                format!("= {end} must come after the start, {start}"),
            ));
        }
        Ok(span)
    }

    /// Checks that a range of periods is not empty, and lies within the tenor.
    pub(crate) fn check_span(&self, span: &Range<usize>) -> Result<(), Error> {
        let count = self.periods.len();
        if span.is_empty() || span.end > count {
            let reason = format!("{span:?} must be some of the model's {count}");
            return Err(inconsistent("periods", reason));
        }
        Ok(())
    }
}

/// Checks a number of periods. It is a float, so that a huge number can be refused before any period is made.
fn check_count(count: f64) -> Result<(), Error> {
    if (1.0..=Tenor::MAX_PERIODS as f64).contains(&count) {
        return Ok(());
    }
    Err(inconsistent(
        "periods",
        format!("must number from 1 to {}, not {count}", Tenor::MAX_PERIODS),
    ))
}
