//! The builder and the contract that exotic swaps and notes share.

use std::cell::Cell;
use std::marker::PhantomData;

use lmm_core::Model;
use lmm_core::today::{Scalar, Today};

use super::terms::{Barrier, Calls, TargetRule, Terms};
use crate::error::finite;
use crate::events::{Events, Owner, Program, Purpose};
use crate::{
    Cap, Contract, DigitalCap, Error, Footprint, Index, NoteSummary, PerPeriod, Side, Swap, Trade,
};

/// A leg of structured [coupons](crate::Coupon), with what may end it. It is an [`ExoticSwap`](crate::ExoticSwap) or a
/// [`Note`](crate::Note).
#[derive(Clone, Debug)]
pub struct Structured<Kind>(pub(super) Terms, pub(super) PhantomData<Kind>);

impl<Kind> Structured<Kind> {
    pub(super) fn of(terms: Terms) -> Self {
        Self(terms, PhantomData)
    }

    /// Scales each coupon period, and the funding periods that start in it. A note repays each fall in the notional.
    pub fn with_notionals(self, notionals: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self::of(Terms {
            notionals: notionals.into().checked("notional", self.0.leg.len())?,
            ..self.0
        }))
    }

    /// Makes it a TARN, which ends after the period in which the sum of accrual × coupon reaches this target. That
    /// coupon is paid in full.
    pub fn with_target(self, target: f64) -> Result<Self, Error> {
        self.with_target_rule(target, TargetRule::Full)
    }

    /// The same, with a rule for that coupon.
    pub fn with_target_rule(self, target: f64, rule: TargetRule) -> Result<Self, Error> {
        Ok(Self::of(Terms {
            target: Some((finite("target", target)?, rule)),
            ..self.0
        }))
    }

    /// Ends it at the first fixing that hits a barrier. That period is not paid.
    pub fn with_knock_out(self, barrier: Barrier) -> Result<Self, Error> {
        Ok(Self::of(Terms {
            knock_out: barrier.checked()?,
            ..self.0
        }))
    }

    /// Pays no coupon before the first fixing that hits a barrier.
    pub fn with_knock_in(self, barrier: Barrier) -> Result<Self, Error> {
        Ok(Self::of(Terms {
            knock_in: barrier.checked()?,
            ..self.0
        }))
    }

    /// Says who owns the call.
    #[must_use]
    pub fn with_call_owner(self, call_owner: Owner) -> Self {
        Self::of(Terms {
            call_owner,
            ..self.0
        })
    }

    /// Marks the call with this number among its dates as exercised.
    pub fn exercised(self, call: usize) -> Result<Self, Error> {
        match self.0.calls {
            Calls::On(dates) if call < dates.len() => Ok(Self::of(Terms {
                calls: Calls::Exercised(dates, call),
                ..self.0
            })),
            _ => Err(Error::InvalidSchedule(
                "only one of its listed call dates can be exercised",
            )),
        }
    }
}

impl<Kind: Clone + std::fmt::Debug + Send + Sync + 'static> Contract for Structured<Kind> {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        self.0.write_events(events)
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.0.footprint(model)
    }

    fn is_callable(&self) -> bool {
        self.0.is_callable()
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.0.formula(today)
    }

    fn uncalled(&self) -> Option<Trade> {
        self.0.is_callable().then(|| {
            Trade::new(
                "",
                Self::of(Terms {
                    calls: Calls::On(Vec::new()),
                    ..self.0.clone()
                }),
            )
        })
    }

    fn note_summary(&self, model: &Model) -> Option<NoteSummary> {
        let (terms, accrued) = (&self.0, Cell::new(0.0));
        let periods = terms
            .principal
            .as_ref()
            .and(terms.leg.periods(model).ok())?;
        if periods[0].start < 0.0 {
            let laid = terms
                .footprint(model)
                .ok()?
                .map(|footprint| footprint.model(model))
                .transpose()
                .ok()?;
            Program::record(
                laid.as_ref().unwrap_or(model),
                Purpose::Induction,
                &|events| terms.accrued(events).map(|value| accrued.set(value)),
            )
            .ok()?;
        }
        let scheduled_life = periods
            .iter()
            .enumerate()
            .map(|(period, own)| terms.life(&periods, period, own.end))
            .sum();
        let issue = periods[0].start.max(0.0);
        Some(NoteSummary {
            accrued: accrued.get(),
            outstanding: terms.outstanding(&periods),
            scheduled_life,
            issue_discount: model.discount(issue) * terms.credit_factor(issue),
        })
    }

    fn control_variates(&self) -> Vec<Trade> {
        let terms = &self.0;
        let floating = terms
            .funding
            .as_ref()
            .map_or(&terms.leg, |funding| &funding.leg);
        let payer = |strike: f64| Swap::new(floating.clone(), strike, Side::Payer);
        let mut controls = vec![Trade::new("plain part", Self::of(terms.plain_part()))];
        controls.extend(payer(0.0).map(|swap| Trade::new("floating leg", swap)));
        if let Some((Index::Forward, range)) = &terms.coupon.range {
            let digital = |swap: Swap| Trade::new("digital", DigitalCap::new(Cap::from(swap)));
            controls.extend(
                [range.start, range.end]
                    .into_iter()
                    .filter_map(|end| payer(end).map(digital).ok()),
            );
        }
        controls
    }
}
