//! The times at which an engine shows the curve to a product.

use lmm_core::Model;

/// The time between two fixings is cut into this many ticks.
const TICKS: u32 = 1024;
/// A time is observed at the coarsest tick within this share of it, so that a large book has few
/// moments. Its variance is then corrected.
const RELATIVE_REACH: f64 = 0.005;
/// Nor does it move by more than this share of the time between fixings.
const PERIOD_REACH: f64 = 1.0 / 16.0;

/// A period's fixing, or a time since the fixing before. This serves the lmm engines, and may change
/// in any release.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    /// The first period that has not fixed earlier.
    pub period: usize,
    ticks: u32,
}

impl Moment {
    pub fn fixing(period: usize) -> Self {
        Self { period, ticks: TICKS }
    }

    pub fn is_fixing(self) -> bool {
        self.ticks == TICKS
    }

    /// Zero for a fixing that is past.
    pub fn time(self, model: &Model) -> f64 {
        let [before, fixing] = bounds(model, self.period);
        fixing - (fixing - before) * f64::from(TICKS - self.ticks) / f64::from(TICKS)
    }

    /// The moment that stands for a time. Past the last fixing, it is that fixing.
    pub(crate) fn near(model: &Model, time: f64) -> Self {
        let periods = model.tenor().periods();
        let period = periods
            .partition_point(|period| period.fixing().max(0.0) < time)
            .min(periods.len() - 1);
        let [before, fixing] = bounds(model, period);
        if time.max(0.0) >= fixing {
            return Self::fixing(period);
        }
        if time <= 0.0 {
            return Self { period, ticks: 0 };
        }
        let (share, reach) = (
            (time - before) / (fixing - before),
            (RELATIVE_REACH * time / (fixing - before)).min(PERIOD_REACH),
        );
        let rounded = |parts: u32| (share * f64::from(parts)).round() / f64::from(parts);
        let coarsest = (0..TICKS.ilog2())
            .map(|doublings| rounded(1 << doublings))
            .find(|near| (near - share).abs() <= reach);
        match (coarsest.unwrap_or_else(|| rounded(TICKS)) * f64::from(TICKS)) as u32 {
            0 if before > 0.0 => Self::fixing(period - 1),
            ticks => Self { period, ticks: ticks.max(1) },
        }
    }
}

fn bounds(model: &Model, period: usize) -> [f64; 2] {
    let fixing = |period: usize| model.tenor().periods()[period].fixing().max(0.0);
    [period.checked_sub(1).map_or(0.0, fixing), fixing(period)]
}

/// The places of the items at a moment, in a list that is sorted by moments.
#[inline]
pub(crate) fn places_at<T>(
    items: &[T],
    now: Moment,
    moment: impl Fn(&T) -> Moment,
) -> std::ops::Range<usize> {
    let first = items.partition_point(|item| moment(item) < now);
    first..first + items[first..].iter().take_while(|item| moment(item) == now).count()
}
