//! A structured coupon, composed of parts.

use std::fmt::Debug;
use std::num::NonZeroUsize;
use std::sync::Arc;

use crate::error::finite;
use crate::events::Value;
use crate::{Error, Index, PerPeriod, Real};

/// A coupon of your own, for [`Coupon::formula`]. It gets floors, ranges, targets, calls, bounds and Greeks like any other.
pub trait CouponFormula: Debug + Send + Sync + 'static {
    /// The rates that it looks at in each period.
    fn indices(&self) -> Vec<Index>;

    /// The rate of the period with this number, from those indices and the previous coupon. That is known only if the
    /// coupon has an [initial](Coupon::initial) one.
    fn rate<'a>(&self, period: usize, indices: &[Value<'a>], previous: Value<'a>) -> Value<'a>;
}

#[derive(Clone, Debug)]
struct Formula(Arc<dyn CouponFormula>);

impl PartialEq for Formula {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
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
    pub(super) range: Option<(Index, std::ops::Range<f64>)>,
    pub(super) cms_fixed_leg: Option<(NonZeroUsize, f64)>,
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

    /// Gives the swaps behind a swap rate a fixed payment once in so many of the model's periods, with this
    /// accrual. By default both of their legs follow the model's periods.
    pub fn cms_fixed_leg(self, periods: NonZeroUsize, accrual: f64) -> Self {
        Self {
            cms_fixed_leg: Some((periods, accrual)),
            ..self
        }
    }

    /// Adds a formula of your own.
    pub fn formula(self, formula: impl CouponFormula) -> Self {
        Self {
            formula: Some(Formula(Arc::new(formula))),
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
            range: Some((index, range)),
            ..self
        }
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
            *term = term
                .take()
                .map(|term| term.checked(name, periods))
                .transpose()?;
        }
        self.initial
            .map(|initial| finite("initial", initial))
            .transpose()?;
        let crossed = |(floor, cap): (&PerPeriod, &PerPeriod)| {
            (0..periods).any(|period| floor.at(period) > cap.at(period))
        };
        Err(Error::InvalidSchedule(match &self.range {
            Some((_, range)) if range.is_empty() => "the coupon's `range` needs `low` below `high`",
            _ if self
                .floor
                .as_ref()
                .zip(self.cap.as_ref())
                .is_some_and(crossed) =>
            {
                "the coupon's `floor` is above its `cap`"
            }
            _ if self.initial.is_some()
                != (self.snowball.is_some() || self.largest_rise.is_some())
                && (self.formula.is_none() || self.initial.is_none()) =>
            {
                "`initial` goes with `snowball`, `ratchet` or `sticky`, and each of those needs it"
            }
            _ if self
                .cms_fixed_leg
                .is_some_and(|leg| !leg.1.is_normal() || leg.1 < 0.0) =>
            {
                "the accrual of a swap rate's fixed leg must be positive"
            }
            _ if self.index != Index::Forward && self.gearing.is_none() => {
                "the coupon's `index` needs a `gearing`"
            }
            _ => return Ok(self),
        }))
    }

    /// What it looks at in each period: the index that the gearing multiplies, and then its formula's.
    pub(super) fn indices(&self) -> Vec<Index> {
        self.gearing
            .iter()
            .map(|_| self.index)
            .chain(self.formula.iter().flat_map(|formula| formula.0.indices()))
            .collect()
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

    /// How far the rate may still move, if its first index and the previous coupon may move so far.
    pub(super) fn deviation(&self, period: usize, [index, previous]: [f64; 2]) -> f64 {
        let size =
            |term: &Option<PerPeriod>| term.as_ref().map_or(0.0, |term| term.at(period).abs());
        size(&self.gearing) * index + size(&self.snowball) * previous
    }

    /// The rate before any range. With a `deviation`, it is the mean of a rate that is still to move so far.
    pub(super) fn rate<'a>(
        &self,
        period: usize,
        indices: &[Value<'a>],
        previous: Value<'a>,
        deviation: f64,
    ) -> Value<'a> {
        let at = |term: &Option<PerPeriod>| term.as_ref().map(|term| term.at(period));
        let mut rate =
            previous * at(&self.snowball).unwrap_or(0.0) + at(&self.fixed).unwrap_or(0.0);
        rate = at(&self.gearing).map_or(rate, |gearing| rate + indices[0] * gearing);
        if let Some(Formula(formula)) = &self.formula {
            rate = rate
                + formula.rate(
                    period,
                    &indices[usize::from(self.gearing.is_some())..],
                    previous,
                );
        }
        rate = at(&self.largest_fall).map_or(rate, |step| rate.max(previous - step));
        rate = at(&self.largest_rise).map_or(rate, |step| rate.min(previous + step));
        let (floor, cap) = (at(&self.floor), at(&self.cap));
        if deviation > 0.0 {
            let call = |strike: f64| (rate - strike).mean_positive_part(deviation);
            return floor.map_or(rate, |floor| call(floor) + floor) - cap.map_or(0.0.into(), call);
        }
        rate = floor.map_or(rate, |floor| rate.max(floor));
        cap.map_or(rate, |cap| rate.min(cap))
    }
}
