//! The builder and the contract that exotic swaps and notes share.

use std::cell::Cell;
use std::marker::PhantomData;

use lmm_core::Model;
use lmm_core::today::{Scalar, Today};

use super::terms::{Barrier, Calls, Target, TargetRule, Terms};
use crate::error::finite;
use crate::events::{Events, Owner, Program, Purpose};
use crate::footprint::laid_model;
use crate::{
    Cap, Contract, DigitalCap, Error, Footprint, Index, NoteSummary, PerPeriod, Side, Swap, Trade,
};

/// A leg of structured [coupons](crate::Coupon), with what may end it. It is an [`ExoticSwap`](crate::ExoticSwap) or a
/// [`Note`](crate::Note).
#[derive(Clone, Debug)]
pub struct Structured<Kind> {
    pub(super) terms: Terms,
    kind: PhantomData<Kind>,
}

impl<Kind> Structured<Kind> {
    pub(super) fn of(terms: Terms) -> Self {
        Self {
            terms,
            kind: PhantomData,
        }
    }

    /// Scales each coupon period, and the funding periods that start in it. A note repays each fall in the notional.
    pub fn with_notionals(self, notionals: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self::of(Terms {
            notionals: notionals.into().checked("notional", self.terms.leg.len())?,
            ..self.terms
        }))
    }

    /// Makes it a TARN, which ends after the period in which the sum of accrual × coupon reaches this target. That
    /// coupon is paid in full.
    pub fn with_target(self, target: f64) -> Result<Self, Error> {
        self.with_target_rule(target, TargetRule::Full)
    }

    /// Makes it a TARN, which ends after the period in which the sum of accrual × coupon reaches this target. The rule
    /// says how much of that period's coupon is paid.
    pub fn with_target_rule(self, target: f64, rule: TargetRule) -> Result<Self, Error> {
        Ok(Self::of(Terms {
            target: Some(Target {
                total: finite("target", target)?,
                rule,
            }),
            ..self.terms
        }))
    }

    /// Ends it at the first fixing that hits a barrier. That period is not paid.
    pub fn with_knock_out(self, barrier: Barrier) -> Result<Self, Error> {
        Ok(Self::of(Terms {
            knock_out: Some(barrier.checked()?),
            ..self.terms
        }))
    }

    /// Pays no coupon before the first fixing that hits a barrier.
    pub fn with_knock_in(self, barrier: Barrier) -> Result<Self, Error> {
        Ok(Self::of(Terms {
            knock_in: Some(barrier.checked()?),
            ..self.terms
        }))
    }

    /// Says who owns the call.
    #[must_use]
    pub fn with_call_owner(self, call_owner: Owner) -> Self {
        Self::of(Terms {
            call_owner,
            ..self.terms
        })
    }

    /// Marks the call with this number among its dates as exercised.
    pub fn exercised(self, call: usize) -> Result<Self, Error> {
        match self.terms.calls {
            Calls::On(dates) if call < dates.len() => Ok(Self::of(Terms {
                calls: Calls::Exercised {
                    dates,
                    number: call,
                },
                ..self.terms
            })),
            _ => Err(Error::InvalidSchedule(
                "only one of its listed call dates can be exercised",
            )),
        }
    }
}

impl<Kind: Clone + std::fmt::Debug + Send + Sync + 'static> Contract for Structured<Kind> {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        self.terms.write_events(events)
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.terms.footprint(model)
    }

    fn is_callable(&self) -> bool {
        self.terms.is_callable()
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.terms.formula(today)
    }

    fn uncalled(&self) -> Option<Trade> {
        if !self.terms.is_callable() {
            return None;
        }
        let terms = Terms {
            calls: Calls::On(Vec::new()),
            ..self.terms.clone()
        };
        Some(Trade::new("", Self::of(terms)))
    }

    fn note_summary(&self, model: &Model) -> Option<NoteSummary> {
        let terms = &self.terms;
        // Only a note has a principal.
        terms.principal.as_ref()?;
        let periods = terms.leg.periods(model).ok()?;
        let has_begun = periods[0].start < 0.0;
        let accrued = if has_begun {
            accrued_interest(terms, model).ok()?
        } else {
            0.0
        };
        let scheduled_life = (0..periods.len())
            .map(|period| terms.life(&periods, period, periods[period].end))
            .sum();
        let issue = periods[0].start.max(0.0);
        Some(NoteSummary {
            accrued,
            outstanding: terms.outstanding(&periods),
            scheduled_life,
            issue_discount: model.discount(issue) * terms.credit_factor(issue),
        })
    }

    fn control_variates(&self) -> Vec<Trade> {
        let terms = &self.terms;
        let floating = terms
            .funding
            .as_ref()
            .map_or(&terms.leg, |funding| &funding.leg);
        let payer = |strike: f64| Swap::new(floating.clone(), strike, Side::Payer);
        let mut controls = vec![Trade::new("plain part", Self::of(terms.plain_part()))];
        if let Ok(swap) = payer(0.0) {
            controls.push(Trade::new("floating leg", swap));
        }
        if let Some(range) = &terms.coupon.range
            && range.index == Index::Forward
        {
            for bound in [range.bounds.start, range.bounds.end] {
                // An infinite bound is no valid strike, and gets no digital.
                if let Ok(swap) = payer(bound) {
                    controls.push(Trade::new("digital", DigitalCap::new(Cap::from(swap))));
                }
            }
        }
        controls
    }
}

/// The interest that a note has earned up to today. The coupons are written as events, so a program is recorded for
/// them and thrown away.
fn accrued_interest(terms: &Terms, model: &Model) -> Result<f64, Error> {
    let model = laid_model(terms.footprint(model)?, model)?;
    let accrued = Cell::new(0.0);
    Program::record(&model, Purpose::Induction, &|events| {
        accrued.set(terms.accrued(events)?);
        Ok(())
    })?;
    Ok(accrued.get())
}
