//! The rates that a structured trade's coupon and barriers look at in one period.

use std::cell::OnceCell;

use lmm_core::Tenor;
use lmm_core::path::PathDate;
use lmm_core::today::Today;

use super::terms::{Barrier, Terms};
use crate::events::{Events, Value};
use crate::rates::{Fixing, RangeCount, Reading};
use crate::{Error, LegPeriod};

/// What one coupon looks at.
pub(super) struct Observed<'a> {
    pub indices: Vec<Reading<'a>>,
    pub range: Option<RangeCount<'a>>,
    /// The variance of the first index, by its fixing.
    variance: OnceCell<f64>,
}

/// One barrier in one period.
pub(super) struct Watch<'a> {
    barrier: Barrier,
    reading: Reading<'a>,
    /// When its index is known. The time may be past.
    known_at: f64,
}

/// A trade's barriers in one period.
pub(super) struct Watches<'a> {
    pub knock_out: Option<Watch<'a>>,
    pub knock_in: Option<Watch<'a>>,
}

impl Terms {
    /// A rate in the form that suits the trade. A call depends on how the rate follows the curve before its period.
    pub fn suited<'a>(&self, fixing: Fixing<'a>, events: &Events) -> Fixing<'a> {
        if self.is_callable() {
            fixing.by_overlap(events.model())
        } else {
            fixing
        }
    }

    /// What the coupon of the period with this number looks at.
    pub fn observe<'a>(
        &self,
        events: &Events<'a>,
        periods: &[LegPeriod],
        period: usize,
    ) -> Result<Observed<'a>, Error> {
        let indices = self.indices(events.today());
        let mut readings = Vec::new();
        for index in self.coupon.indices() {
            readings.push(match indices.at_fixing(index, periods, period)? {
                Reading::Rate(fixing) => Reading::Rate(self.suited(*fixing, events).into()),
                swaps => swaps,
            });
        }
        let range = match &self.coupon.range {
            Some(range) => Some(RangeCount::new(
                indices,
                range.index,
                &range.bounds,
                &periods[period],
            )?),
            None => None,
        };
        Ok(Observed {
            indices: readings,
            range,
            variance: OnceCell::new(),
        })
    }

    /// The barriers in the period with this number.
    pub fn watch<'a>(
        &self,
        events: &Events<'a>,
        periods: &[LegPeriod],
        period: usize,
    ) -> Result<Watches<'a>, Error> {
        let indices = self.indices(events.today());
        let watch = |barrier: Option<Barrier>| -> Result<Option<Watch<'a>>, Error> {
            let Some(barrier) = barrier else {
                return Ok(None);
            };
            Ok(Some(Watch {
                barrier,
                reading: indices.at_fixing(barrier.index, periods, period)?,
                known_at: indices.fixing_time(barrier.index, &periods[period])?,
            }))
        };
        Ok(Watches {
            knock_out: watch(self.knock_out)?,
            knock_in: watch(self.knock_in)?,
        })
    }
}

impl<'a> Observed<'a> {
    /// Each index, or its forward on an earlier date.
    pub fn values(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Vec<Value<'a>> {
        self.indices
            .iter()
            .map(|index| index.value(events, as_of))
            .collect()
    }

    /// About how far the first index may still move after a date.
    pub fn deviation(&self, events: &Events, date: PathDate) -> f64 {
        let index = match self.indices.first() {
            Some(index) if index.time() > date.time() => index,
            _ => return 0.0,
        };
        let whole_variance = self.variance.get_or_init(|| {
            let model = events.model();
            let exposures = index.exposures(model);
            Today::new(model)
                .variance(0, &exposures, 0.0..index.time())
                .value()
        });
        let share_to_come = 1.0 - date.time() / index.time();
        (whole_variance * share_to_come).max(0.0).sqrt()
    }
}

impl<'a> Watch<'a> {
    /// One where the index hits the barrier, and else zero.
    pub fn is_hit(&self, events: &Events<'a>, as_of: Option<PathDate>) -> Value<'a> {
        self.barrier.is_hit(self.reading.value(events, as_of))
    }

    pub fn is_known_by(&self, time: f64) -> bool {
        self.known_at <= time + Tenor::SAME_TIME
    }
}
