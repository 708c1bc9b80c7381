//! The exotic swap.

use super::terms::{Calls, Funding, Terms};
use super::{Coupon, Structured};
use crate::events::Owner;
use crate::{Error, ExerciseDate, Leg, PerPeriod};

/// Receives a [`Coupon`], and pays a floating rate plus a margin. By default any call is the holder's. See
/// [`Structured`] for the terms that it shares with notes.
pub type ExoticSwap = Structured<AgainstFloating>;

#[derive(Clone, Copy, Debug)]
pub struct AgainstFloating;

impl ExoticSwap {
    /// The swap whose two legs both follow these periods, without a margin.
    pub fn new(periods: impl Into<Leg>, coupon: Coupon) -> Result<Self, Error> {
        let terms = Terms::new(periods.into(), coupon, Owner::Holder)?;
        let funding = Funding {
            coupon_periods: (0..terms.leg.len()).collect(),
            leg: terms.leg.clone(),
            margins: 0.0.into(),
        };
        Ok(Self::of(Terms {
            funding: Some(funding),
            ..terms
        }))
    }

    /// Gives the floating leg periods of its own, over the same time. Both legs need dates of their own. A margin must
    /// be added afterwards.
    pub fn with_funding(self, leg: Leg) -> Result<Self, Error> {
        let has_margin =
            |old: &Funding| (0..old.leg.len()).any(|period| old.margins.at(period) != 0.0);
        if self.terms.funding.as_ref().is_some_and(has_margin) {
            return Err(Error::InvalidSchedule(
                "its margin belongs to the floating periods, so set those first",
            ));
        }
        let coupon_periods = leg.starts_in(self.terms.leg.explicit_periods()?)?;
        Ok(Self::of(Terms {
            funding: Some(Funding {
                leg,
                margins: 0.0.into(),
                coupon_periods,
            }),
            ..self.terms
        }))
    }

    /// Adds a margin to each floating rate that the holder pays.
    pub fn with_margin(mut self, margin: impl Into<PerPeriod>) -> Result<Self, Error> {
        if let Some(funding) = &mut self.terms.funding {
            funding.margins = margin.into().checked("margin", funding.leg.len())?;
        }
        Ok(self)
    }

    /// For a swap on the model's periods: all remaining periods can be cancelled, at the start of this period or any
    /// later one.
    pub fn callable_from(self, period: usize) -> Result<Self, Error> {
        let periods = self.terms.leg.range().unwrap_or_default();
        if !periods.contains(&period) {
            return Err(Error::InvalidSchedule(
                "`callable_from` must lie from the swap's start to before its end",
            ));
        }
        Ok(Self::of(Terms {
            calls: Calls::From(period - periods.start),
            ..self.terms
        }))
    }

    /// It can be cancelled on these dates, from the first coupon period that starts then or later. Those that are past
    /// are left out.
    #[must_use]
    pub fn callable_on(self, dates: Vec<ExerciseDate>) -> Self {
        Self::of(Terms {
            calls: Calls::On(dates),
            ..self.terms
        })
    }
}
