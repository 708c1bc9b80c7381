//! The coupon of an exotic swap, composed of parts.

use std::num::NonZeroUsize;

use crate::error::finite;
use crate::{Error, Observation, PerPeriod, Real};

/// A rate that a coupon looks at, as it stands at a period's fixing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Index {
    /// The period's own fixing.
    #[default]
    Forward,
    /// The par rate of the swap over so many of the model's periods, starting with this one.
    Cms(NonZeroUsize),
    /// The first such rate less the second.
    CmsSpread(NonZeroUsize, NonZeroUsize),
}

impl Index {
    /// How many periods it spans.
    pub(super) fn span(self) -> usize {
        match self {
            Self::Forward => 1,
            Self::Cms(periods) => periods.get(),
            Self::CmsSpread(first, second) => first.max(second).get(),
        }
    }

    /// Its value for this period, or its forward value for a later one.
    #[inline(always)]
    pub(super) fn value<N: Real>(self, now: &Observation<N>, period: usize) -> N {
        let swap_rate = |periods: NonZeroUsize| now.swap_rate(period..period + periods.get());
        match self {
            Self::Forward => now.forward(period),
            Self::Cms(periods) => swap_rate(periods),
            Self::CmsSpread(first, second) => swap_rate(first) - swap_rate(second),
        }
    }
}

/// A coupon rate, built up in this order:
///
/// 1. fixed + gearing × index + snowball × the previous coupon;
/// 2. kept within a step of the previous coupon, for a ratchet or a sticky coupon;
/// 3. floored, and then capped;
/// 4. times the share of the period that an index spends in a range.
///
/// The default is zero throughout. An inverse floater is
/// `Coupon::default().fixed(0.08).gearing(-1.0).floor(0.0)`.
#[derive(Clone, Debug, Default, PartialEq)]
#[must_use]
pub struct Coupon {
    pub(super) fixed: Option<PerPeriod>,
    pub(super) gearing: Option<PerPeriod>,
    pub(super) index: Index,
    pub(super) floor: Option<PerPeriod>,
    pub(super) cap: Option<PerPeriod>,
    snowball: Option<PerPeriod>,
    largest_fall: Option<PerPeriod>,
    largest_rise: Option<PerPeriod>,
    pub(super) initial: Option<f64>,
    pub(super) range: Option<(Index, std::ops::Range<f64>)>,
    pub(super) cms_fixed_leg: Option<(NonZeroUsize, f64)>,
}

impl Coupon {
    /// Sets the fixed part.
    pub fn fixed(self, rate: impl Into<PerPeriod>) -> Self {
        Self { fixed: Some(rate.into()), ..self }
    }

    /// Sets the multiple of the index: negative for an inverse coupon, above one for a leveraged one.
    pub fn gearing(self, gearing: impl Into<PerPeriod>) -> Self {
        Self { gearing: Some(gearing.into()), ..self }
    }

    /// Chooses the index that the gearing multiplies.
    pub fn index(self, index: Index) -> Self {
        Self { index, ..self }
    }

    /// Gives the swaps behind a swap rate a fixed payment once in so many of the model's periods, with this
    /// accrual. By default both of their legs follow the model's periods.
    pub fn cms_fixed_leg(self, periods: NonZeroUsize, accrual: f64) -> Self {
        Self { cms_fixed_leg: Some((periods, accrual)), ..self }
    }

    /// Sets the lowest rate.
    pub fn floor(self, rate: impl Into<PerPeriod>) -> Self {
        Self { floor: Some(rate.into()), ..self }
    }

    /// Sets the highest rate.
    pub fn cap(self, rate: impl Into<PerPeriod>) -> Self {
        Self { cap: Some(rate.into()), ..self }
    }

    /// Adds this multiple of the previous coupon.
    pub fn snowball(self, weight: impl Into<PerPeriod>) -> Self {
        Self { snowball: Some(weight.into()), ..self }
    }

    /// Never falls below the previous coupon, and rises above it by this step at most.
    pub fn ratchet(self, step: impl Into<PerPeriod>) -> Self {
        Self { largest_fall: Some(0.0.into()), ..self.sticky(step) }
    }

    /// Is capped at the previous coupon plus this spread.
    pub fn sticky(self, spread: impl Into<PerPeriod>) -> Self {
        Self { largest_rise: Some(spread.into()), ..self }
    }

    /// Sets the coupon that counts as previous in the first period. A snowball, ratchet or sticky
    /// coupon needs it.
    pub fn initial(self, rate: f64) -> Self {
        Self { initial: Some(rate), ..self }
    }

    /// Accrues only while an index lies in this range, whose ends may be infinite.
    ///
    /// Inside a period the index runs on a straight line, from its value at that period's fixing to
    /// its value at the next; for compounded rates, from start to start. So the model needs a period more than the swap has.
    pub fn range_accrual(self, index: Index, range: std::ops::Range<f64>) -> Self {
        Self { range: Some((index, range)), ..self }
    }

    pub(super) fn checked(mut self, periods: usize) -> Result<Self, Error> {
        let terms = [
            ("fixed", &mut self.fixed),
            ("gearing", &mut self.gearing),
            ("floor", &mut self.floor),
            ("cap", &mut self.cap),
        ];
        let steps = [
            ("snowball", &mut self.snowball),
            ("ratchet", &mut self.largest_fall),
            ("ratchet or sticky", &mut self.largest_rise),
        ];
        for (name, term) in terms.into_iter().chain(steps) {
            *term = term.take().map(|term| term.checked(name, periods)).transpose()?;
        }
        self.initial.map(|initial| finite("initial", initial)).transpose()?;
        let crossed = |(floor, cap): (&PerPeriod, &PerPeriod)| {
            (0..periods).any(|period| floor.at(period) > cap.at(period))
        };
        Err(Error::InvalidSchedule(match &self.range {
            Some((_, range)) if range.is_empty() => "the coupon's `range` needs `low` below `high`",
            _ if self.floor.as_ref().zip(self.cap.as_ref()).is_some_and(crossed) => {
                "the coupon's `floor` is above its `cap`"
            }
            _ if self.initial.is_some()
                != (self.snowball.is_some() || self.largest_rise.is_some()) =>
            {
                "`initial` goes with `snowball`, `ratchet` or `sticky`, and each of those needs it"
            }
            _ if self.cms_fixed_leg.is_some_and(|leg| !leg.1.is_normal() || leg.1 < 0.0) => {
                "the accrual of a swap rate's fixed leg must be positive"
            }
            _ if self.index != Index::Forward && self.gearing.is_none() => {
                "the coupon's `index` needs a `gearing`"
            }
            _ => return Ok(self),
        }))
    }

    /// The rate before any range, in the trade's period number `place`.
    #[inline(always)]
    pub(super) fn rate<N: Real>(&self, place: usize, index: N, previous: N) -> N {
        let at = |term: &Option<PerPeriod>| term.as_ref().map(|term| term.at(place));
        let mut rate = index * at(&self.gearing).unwrap_or(0.0) + at(&self.fixed).unwrap_or(0.0);
        rate = at(&self.snowball).map_or(rate, |weight| rate + previous * weight);
        rate = at(&self.largest_fall).map_or(rate, |step| rate.max(previous - step));
        rate = at(&self.largest_rise).map_or(rate, |step| rate.min(previous + step));
        rate = at(&self.floor).map_or(rate, |floor| rate.max(floor));
        at(&self.cap).map_or(rate, |cap| rate.min(cap))
    }
}

/// The share of the straight line between two values that lies in a range.
#[inline(always)]
pub(super) fn share_in_range<N: Real>(from: N, to: N, range: &std::ops::Range<f64>) -> N {
    // A line that does not move is given a hair's breadth, relative to its level.
    let (low, high) = (from.min(to), from.max(to) + (from * from + 1.0) * 1e-12);
    (high.min(range.end) - low.max(range.start)).max(0.0) / (high - low)
}
