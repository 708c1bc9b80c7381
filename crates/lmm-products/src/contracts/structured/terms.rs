//! The terms that exotic swaps and notes share.

use lmm_core::Model;
use lmm_core::today::Today;

use super::Coupon;
use crate::error::finite;
use crate::events::{Owner, Value};
use crate::rates::{Indices, RangeCount};
use crate::{Error, ExerciseDate, Footprint, Index, Leg, LegPeriod, PerPeriod, Real};

/// The most coupon periods that a trade may have.
const MAX_PERIODS: usize = 100_000;

/// What happens to the coupon with which a TARN reaches its target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TargetRule {
    /// It is paid in full.
    #[default]
    Full,
    /// It is cut, so that the coupons add up to the target.
    Capped,
    /// It is cut, so that the coupons add up to the target, and any shortfall is paid with the last coupon.
    Guaranteed,
}

/// The sum of accrual × coupon at which a TARN ends.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    pub total: f64,
    pub rule: TargetRule,
}

/// A level that an index is held against at each period's fixing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Barrier {
    pub(super) index: Index,
    level: f64,
    /// 1 if a fixing above the level hits it, and -1 if a fixing below does.
    sign: f64,
}

impl Barrier {
    /// Hit by a fixing strictly above the level.
    pub fn above(level: f64) -> Self {
        Self {
            index: Index::Forward,
            level,
            sign: 1.0,
        }
    }

    /// Hit by a fixing strictly below the level.
    pub fn below(level: f64) -> Self {
        Self {
            sign: -1.0,
            ..Self::above(level)
        }
    }

    /// Watches another index.
    pub fn on(self, index: Index) -> Self {
        Self { index, ..self }
    }

    pub(super) fn checked(self) -> Result<Self, Error> {
        finite("barrier", self.level)?;
        Ok(self)
    }

    /// One if the index hits it, and else zero.
    pub(super) fn is_hit<'a>(&self, index: Value<'a>) -> Value<'a> {
        ((index - self.level) * self.sign).above(0.0)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Terms {
    pub leg: Leg,
    pub coupon: Coupon,
    /// The notional of each coupon period.
    pub notionals: PerPeriod,
    pub funding: Option<Funding>,
    pub principal: Option<Principal>,
    pub target: Option<Target>,
    pub knock_out: Option<Barrier>,
    pub knock_in: Option<Barrier>,
    pub calls: Calls,
    pub call_owner: Owner,
}

/// The floating leg that a swap's holder pays.
#[derive(Clone, Debug)]
pub(super) struct Funding {
    pub leg: Leg,
    pub margins: PerPeriod,
    /// For each of its periods, the coupon period in which it starts.
    pub coupon_periods: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Principal {
    pub redemption: f64,
    pub accretion: f64,
    pub credit_spread: f64,
    /// The price of each call date.
    pub call_prices: PerPeriod,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Calls {
    /// Each start of a period from the one with this number in the leg.
    From(usize),
    On(Vec<ExerciseDate>),
    /// One of these calls has been exercised.
    Exercised {
        dates: Vec<ExerciseDate>,
        number: usize,
    },
}

impl Terms {
    pub fn new(leg: Leg, coupon: Coupon, call_owner: Owner) -> Result<Self, Error> {
        if leg.len() == 0 {
            return Err(Error::InvalidSchedule("the trade has no periods"));
        }
        if leg.len() > MAX_PERIODS {
            return Err(Error::InvalidSchedule(
                "the trade has more than 100,000 periods",
            ));
        }
        Ok(Self {
            coupon: coupon.checked(leg.len())?,
            leg,
            notionals: 1.0.into(),
            funding: None,
            principal: None,
            target: None,
            knock_out: None,
            knock_in: None,
            calls: Calls::On(Vec::new()),
            call_owner,
        })
    }

    pub fn is_callable(&self) -> bool {
        match &self.calls {
            Calls::From(_) => true,
            Calls::On(dates) => !dates.is_empty(),
            Calls::Exercised { .. } => false,
        }
    }

    /// Whether a call has been exercised.
    pub fn is_called(&self) -> bool {
        matches!(self.calls, Calls::Exercised { .. })
    }

    /// The yield at which a note's notional grows. A swap has none.
    pub fn accretion(&self) -> f64 {
        self.principal
            .as_ref()
            .map_or(0.0, |principal| principal.accretion)
    }

    /// Whether paid periods bear on later ones.
    pub fn remembers(&self) -> bool {
        self.coupon.initial.is_some()
            || self.target.is_some()
            || self.knock_out.is_some()
            || self.knock_in.is_some()
    }

    pub fn indices<'a>(&self, today: &'a Today<'a>) -> Indices<'a, '_> {
        Indices {
            today,
            leg: &self.leg,
            fixed_leg: self.coupon.cms_fixed_leg,
        }
    }

    /// The notional at the start of each coupon period, with any accretion, and then what the last has grown to.
    pub fn accreted(&self, periods: &[LegPeriod]) -> Vec<f64> {
        let mut notionals = Vec::with_capacity(periods.len() + 1);
        let mut growth = 1.0;
        for (period, terms) in periods.iter().enumerate() {
            notionals.push(growth * self.notionals.at(period));
            growth *= 1.0 + self.accretion() * terms.period.accrual();
        }
        notionals.push(growth * self.notionals.at(periods.len() - 1));
        notionals
    }

    /// What amortisation has left of the notional today.
    pub fn outstanding(&self, periods: &[LegPeriod]) -> f64 {
        let ended = periods.partition_point(|terms| terms.end <= 0.0);
        self.notionals.at(ended.min(periods.len() - 1))
    }

    /// What a period adds to the mean life from today, up to a time.
    pub fn life(&self, periods: &[LegPeriod], period: usize, until: f64) -> f64 {
        let from = period
            .checked_sub(1)
            .map_or(0.0, |before| periods[before].end.max(0.0));
        (until - from).max(0.0) * self.notionals.at(period) / self.outstanding(periods)
    }

    /// What the issuer's credit leaves of a payment at this time.
    pub fn credit_factor(&self, time: f64) -> f64 {
        self.principal.as_ref().map_or(1.0, |principal| {
            (-principal.credit_spread * time.max(0.0)).exp()
        })
    }

    /// The model is laid on the leg with the shorter periods.
    pub fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        let finer_leg = match &self.funding {
            Some(funding) if funding.leg.len() > self.leg.len() => &funding.leg,
            _ => &self.leg,
        };
        let Some(footprint) = finer_leg.footprint(model)? else {
            return Ok(None);
        };
        let coupon_reach = self.coupon_reach(model)?;
        let funding_reach = match &self.funding {
            Some(funding) => {
                let periods = funding.leg.periods(model)?;
                periods.last().map_or(0.0, |last| last.period.end())
            }
            None => 0.0,
        };
        Ok(Some(
            footprint.reaching(coupon_reach).reaching(funding_reach),
        ))
    }

    /// The time at which the last rate ends that a coupon or a barrier looks at.
    fn coupon_reach(&self, model: &Model) -> Result<f64, Error> {
        let today = Today::new(model);
        let indices = self.indices(&today);
        let periods = self.leg.periods(model)?;
        let last = &periods[periods.len() - 1];
        let mut reach = match &self.coupon.range {
            Some(range) => RangeCount::reach(indices, range.index, last)?,
            None => 0.0,
        };
        let barriers = [self.knock_out, self.knock_in].into_iter().flatten();
        let barrier_indices = barriers.map(|barrier| barrier.index);
        for index in self.coupon.indices().into_iter().chain(barrier_indices) {
            let start = self.leg.swap_rate_times(last)?.start;
            reach = reach.max(indices.reach(index, start)?);
        }
        Ok(reach.max(last.period.end()))
    }
}
