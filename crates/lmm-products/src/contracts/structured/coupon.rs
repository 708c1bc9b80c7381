//! A structured coupon, composed of parts.

use std::fmt::Debug;
use std::num::NonZeroUsize;
use std::sync::Arc;

use crate::error::finite;
use crate::events::Value;
use crate::rates::CmsFixedLeg;
use crate::{Error, Index, PerPeriod, Real};

/// A coupon of your own, for [`Coupon::formula`]. It gets floors, ranges, targets, calls, bounds and Greeks like any
/// other.
pub trait CouponFormula: Debug + Send + Sync + 'static {
    /// The rates that it looks at in each period.
    fn indices(&self) -> Vec<Index>;

    /// The rate of the period with this number, from those indices and the previous coupon. The previous coupon
    /// is known only if the coupon has an [initial](Coupon::initial) one.
    fn rate<'a>(&self, period: usize, indices: &[Value<'a>], previous: Value<'a>) -> Value<'a>;
}

#[derive(Clone, Debug)]
struct Formula {
    shared: Arc<dyn CouponFormula>,
}

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }
}

/// The range in which an index must lie for a day to accrue.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct AccrualRange {
    pub index: Index,
    pub bounds: std::ops::Range<f64>,
}

/// A term's value in a period, if the coupon has that term.
pub(super) fn term_at(term: &Option<PerPeriod>, period: usize) -> Option<f64> {
    term.as_ref().map(|term| term.at(period))
}

/// A coupon rate, built up in this order:
///
/// 1. fixed + gearing × index + snowball × the previous coupon + any formula of your own;
/// 2. kept within a step of the previous coupon, for a ratchet or a sticky coupon;
/// 3. floored, and then capped;
/// 4. times the share of the period's days on which an index is in a range.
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
    formula: Option<Formula>,
    largest_fall: Option<PerPeriod>,
    largest_rise: Option<PerPeriod>,
    pub(super) initial: Option<f64>,
    pub(super) range: Option<AccrualRange>,
    pub(super) cms_fixed_leg: Option<CmsFixedLeg>,
}

impl Coupon {
    /// Sets the fixed part.
    pub fn fixed(self, rate: impl Into<PerPeriod>) -> Self {
        Self {
            fixed: Some(rate.into()),
            ..self
        }
    }

    /// Sets the multiple of the index: negative for an inverse coupon, above one for a leveraged one.
    pub fn gearing(self, gearing: impl Into<PerPeriod>) -> Self {
        Self {
            gearing: Some(gearing.into()),
            ..self
        }
    }

    /// Chooses the index that the gearing multiplies.
    pub fn index(self, index: Index) -> Self {
        Self { index, ..self }
    }

    /// Gives the swaps behind a swap rate a fixed payment once in this number of the model's periods, with this
    /// accrual. By default both of their legs follow the model's periods.
    pub fn cms_fixed_leg(self, periods: NonZeroUsize, accrual: f64) -> Self {
        Self {
            cms_fixed_leg: Some(CmsFixedLeg { periods, accrual }),
            ..self
        }
    }

    /// Adds a formula of your own.
    pub fn formula(self, formula: impl CouponFormula) -> Self {
        Self {
            formula: Some(Formula {
                shared: Arc::new(formula),
            }),
            ..self
        }
    }

    /// Sets the lowest rate.
    pub fn floor(self, rate: impl Into<PerPeriod>) -> Self {
        Self {
            floor: Some(rate.into()),
            ..self
        }
    }

    /// Sets the highest rate.
    pub fn cap(self, rate: impl Into<PerPeriod>) -> Self {
        Self {
            cap: Some(rate.into()),
            ..self
        }
    }

    /// Adds this multiple of the previous coupon.
    pub fn snowball(self, weight: impl Into<PerPeriod>) -> Self {
        Self {
            snowball: Some(weight.into()),
            ..self
        }
    }

    /// Never falls below the previous coupon, and rises above it by this step at most.
    pub fn ratchet(self, step: impl Into<PerPeriod>) -> Self {
        Self {
            largest_fall: Some(0.0.into()),
            ..self.sticky(step)
        }
    }

    /// Is capped at the previous coupon plus this spread.
    pub fn sticky(self, spread: impl Into<PerPeriod>) -> Self {
        Self {
            largest_rise: Some(spread.into()),
            ..self
        }
    }

    /// Sets the coupon that counts as previous in the first period. A snowball, ratchet or sticky
    /// coupon needs it.
    pub fn initial(self, rate: f64) -> Self {
        Self {
            initial: Some(rate),
            ..self
        }
    }

    /// Accrues only on the days on which an index lies in this range, whose ends may be infinite.
    ///
    /// Each calendar day counts, with its own fixing or that of the business day before. [`Index::Forward`] is the
    /// convention's own index. The model must reach as far as the index of the last day does.
    pub fn range_accrual(self, index: Index, range: std::ops::Range<f64>) -> Self {
        Self {
            range: Some(AccrualRange {
                index,
                bounds: range,
            }),
            ..self
        }
    }

    pub(super) fn checked(mut self, periods: usize) -> Result<Self, Error> {
        let terms = [
            ("fixed", &mut self.fixed),
            ("gearing", &mut self.gearing),
            ("floor", &mut self.floor),
            ("cap", &mut self.cap),
            ("snowball", &mut self.snowball),
            ("ratchet", &mut self.largest_fall),
            ("ratchet or sticky", &mut self.largest_rise),
        ];
        for (name, term) in terms {
            if let Some(values) = term.take() {
                *term = Some(values.checked(name, periods)?);
            }
        }
        if let Some(initial) = self.initial {
            finite("initial", initial)?;
        }
        match self.contradiction(periods) {
            Some(reason) => Err(Error::InvalidSchedule(reason)),
            None => Ok(self),
        }
    }

    /// Why the coupon's terms do not go together, if they do not.
    fn contradiction(&self, periods: usize) -> Option<&'static str> {
        if let Some(range) = &self.range
            && range.bounds.is_empty()
        {
            return Some("the coupon's `range` needs `low` below `high`");
        }
        if let Some(floor) = &self.floor
            && let Some(cap) = &self.cap
            && (0..periods).any(|period| floor.at(period) > cap.at(period))
        {
            return Some("the coupon's `floor` is above its `cap`");
        }
        // A formula of the user's may or may not read the previous coupon.
        let needs_previous = self.snowball.is_some() || self.largest_rise.is_some();
        let lacks_initial = needs_previous && self.initial.is_none();
        let has_unused_initial =
            self.initial.is_some() && !needs_previous && self.formula.is_none();
        if lacks_initial || has_unused_initial {
            return Some(
                "`initial` goes with `snowball`, `ratchet` or `sticky`, and each of those needs it",
            );
        }
        if let Some(leg) = self.cms_fixed_leg
            && (!leg.accrual.is_normal() || leg.accrual < 0.0)
        {
            return Some("the accrual of a swap rate's fixed leg must be positive");
        }
        if self.index != Index::Forward && self.gearing.is_none() {
            return Some("the coupon's `index` needs a `gearing`");
        }
        None
    }

    /// What it looks at in each period: the index that the gearing multiplies, and then its formula's.
    pub(super) fn indices(&self) -> Vec<Index> {
        let mut indices = Vec::new();
        if self.gearing.is_some() {
            indices.push(self.index);
        }
        if let Some(formula) = &self.formula {
            indices.extend(formula.shared.indices());
        }
        indices
    }

    /// Only the parts that depend on each period's own fixing alone.
    pub(super) fn plain_part(&self) -> Self {
        let Self {
            fixed,
            gearing,
            floor,
            cap,
            ..
        } = self.clone();
        Self {
            fixed,
            gearing,
            floor,
            cap,
            ..Self::default()
        }
    }

    /// How far the rate may still move, given the standard deviations of its first index and of the previous coupon.
    pub(super) fn deviation(
        &self,
        period: usize,
        index_deviation: f64,
        previous_deviation: f64,
    ) -> f64 {
        let gearing = term_at(&self.gearing, period).map_or(0.0, f64::abs);
        let snowball = term_at(&self.snowball, period).map_or(0.0, f64::abs);
        gearing * index_deviation + snowball * previous_deviation
    }

    /// The rate before any range. With a positive `deviation`, it is the mean of a rate that has that standard
    /// deviation still to come.
    pub(super) fn rate<'a>(
        &self,
        period: usize,
        indices: &[Value<'a>],
        previous: Value<'a>,
        deviation: f64,
    ) -> Value<'a> {
        let snowball = term_at(&self.snowball, period).unwrap_or(0.0);
        let fixed = term_at(&self.fixed, period).unwrap_or(0.0);
        let mut rate = previous * snowball + fixed;
        if let Some(gearing) = term_at(&self.gearing, period) {
            rate = rate + indices[0] * gearing;
        }
        if let Some(formula) = &self.formula {
            let formula_indices = &indices[usize::from(self.gearing.is_some())..];
            rate = rate + formula.shared.rate(period, formula_indices, previous);
        }
        if let Some(step) = term_at(&self.largest_fall, period) {
            rate = rate.max(previous - step);
        }
        if let Some(step) = term_at(&self.largest_rise, period) {
            rate = rate.min(previous + step);
        }

        let floor = term_at(&self.floor, period);
        let cap = term_at(&self.cap, period);
        if deviation > 0.0 {
            // A floored rate is the floor plus a call struck there, and a cap takes away another call.
            let call = |strike: f64| (rate - strike).mean_positive_part(deviation);
            let floored = floor.map_or(rate, |floor| call(floor) + floor);
            let above_cap = cap.map_or(0.0.into(), call);
            return floored - above_cap;
        }
        if let Some(floor) = floor {
            rate = rate.max(floor);
        }
        if let Some(cap) = cap {
            rate = rate.min(cap);
        }
        rate
    }
}
