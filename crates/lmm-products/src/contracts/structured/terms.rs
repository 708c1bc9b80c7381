//! The terms that exotic swaps and notes share.

use lmm_core::Model;
use lmm_core::today::Today;

use super::Coupon;
use crate::error::finite;
use crate::events::{Owner, Value};
use crate::rates::{Indices, RangeCount};
use crate::{Error, ExerciseDate, Footprint, Index, Leg, LegPeriod, PerPeriod, Real};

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
    /// The same, and any shortfall is paid with the last coupon.
    Guaranteed,
}

/// A level that an index is held against at each period's fixing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Barrier {
    pub(super) index: Index,
    level: f64,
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

    /// Hit by a fixing strictly below it.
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

    pub(super) fn checked(self) -> Result<Option<Self>, Error> {
        finite("barrier", self.level).map(|_| Some(self))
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
    /// For each coupon period.
    pub notionals: PerPeriod,
    pub funding: Option<Funding>,
    pub principal: Option<Principal>,
    pub target: Option<(f64, TargetRule)>,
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
    /// For each call date.
    pub call_prices: PerPeriod,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Calls {
    /// Each start of a period from the one with this number in the leg.
    From(usize),
    On(Vec<ExerciseDate>),
    /// With the number of the one that was exercised.
    Exercised(Vec<ExerciseDate>, usize),
}

impl Terms {
    pub fn new(leg: Leg, coupon: Coupon, call_owner: Owner) -> Result<Self, Error> {
        if !(1..=MAX_PERIODS).contains(&leg.len()) {
            return Err(Error::InvalidSchedule(if leg.len() == 0 {
                "the trade has no periods"
            } else {
                "the trade has more than 100,000 periods"
            }));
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
        matches!(&self.calls, Calls::From(_))
            || matches!(&self.calls, Calls::On(dates) if !dates.is_empty())
    }

    /// Whether paid periods bear on later ones.
    pub fn remembers(&self) -> bool {
        self.coupon.initial.is_some()
            || self.target.is_some()
            || self.knock_out.or(self.knock_in).is_some()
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
        let accretion = self
            .principal
            .as_ref()
            .map_or(0.0, |principal| principal.accretion);
        let mut growth = vec![1.0];
        periods.iter().for_each(|terms| {
            growth.push(growth[growth.len() - 1] * (1.0 + accretion * terms.period.accrual()))
        });
        growth
            .iter()
            .enumerate()
            .map(|(period, growth)| growth * self.notionals.at(period.min(periods.len() - 1)))
            .collect()
    }

    /// What amortisation has left of the notional today.
    pub fn outstanding(&self, periods: &[LegPeriod]) -> f64 {
        self.notionals.at(periods
            .partition_point(|terms| terms.end <= 0.0)
            .min(periods.len() - 1))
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
        let shorter = self
            .funding
            .as_ref()
            .map(|funding| &funding.leg)
            .filter(|leg| leg.len() > self.leg.len());
        let Some(footprint) = shorter.unwrap_or(&self.leg).footprint(model)? else {
            return Ok(None);
        };
        let (today, periods) = (Today::new(model), self.leg.periods(model)?);
        let (indices, last) = (self.indices(&today), &periods[periods.len() - 1]);
        let mut reach = self
            .coupon
            .range
            .as_ref()
            .map_or(Ok(0.0), |range| RangeCount::reach(indices, range.0, last))?;
        for index in self.coupon.indices().into_iter().chain(
            [self.knock_out, self.knock_in]
                .into_iter()
                .flatten()
                .map(|barrier| barrier.index),
        ) {
            reach = reach.max(indices.reach(index, self.leg.swap_rate_times(last)?.start)?);
        }
        reach = reach.max(last.period.end());
        let funded = self
            .funding
            .as_ref()
            .map(|funding| funding.leg.periods(model))
            .transpose()?;
        Ok(Some(
            footprint.reaching(reach).reaching(
                funded
                    .and_then(|periods| Some(periods.last()?.period.end()))
                    .unwrap_or(0.0),
            ),
        ))
    }
}
