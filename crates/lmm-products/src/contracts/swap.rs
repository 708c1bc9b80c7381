//! Swaps and forward rate agreements.

use std::ops::Range;

use lmm_core::{Model, OptionKind};

use crate::{Cash, Error, Observation, PerPeriod, Product, Real, Schedule};

/// Which side of a swap the holder takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    /// Pays the fixed rate.
    #[default]
    Payer,
    /// Receives the fixed rate.
    Receiver,
}

/// Exchanges each period's fixing for the strike, at the period's end. On one period, it is a
/// forward rate agreement.
#[derive(Clone, Debug, PartialEq)]
pub struct Swap {
    pub(super) periods: Range<usize>,
    strikes: PerPeriod,
    notionals: PerPeriod,
    /// The option that pays where this side of the swap does.
    pub(super) kind: OptionKind,
}

impl Swap {
    /// The swap on these periods.
    pub fn new(
        periods: Range<usize>,
        strike: impl Into<PerPeriod>,
        side: Side,
    ) -> Result<Self, Error> {
        if periods.is_empty() {
            return Err(Error::InvalidSchedule("the trade has no periods"));
        }
        let kind = if side == Side::Payer { OptionKind::Call } else { OptionKind::Put };
        Ok(Self {
            strikes: strike.into().checked("strike", periods.len())?,
            notionals: 1.0.into(),
            periods,
            kind,
        })
    }

    /// Scales each period, for a swap that amortises or accretes. The trade's notional multiplies all.
    pub fn with_notionals(self, notionals: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self { notionals: notionals.into().checked("notional", self.periods.len())?, ..self })
    }

    #[inline(always)]
    pub(super) fn strike(&self, period: usize) -> f64 {
        self.strikes.at(period - self.periods.start)
    }

    #[inline(always)]
    pub(super) fn notional(&self, period: usize) -> f64 {
        self.notionals.at(period - self.periods.start)
    }

    /// The strike and the notional, if neither changes.
    pub(super) fn plain_terms(&self) -> Option<(f64, f64)> {
        self.strikes.constant().zip(self.notionals.constant())
    }

    pub(super) fn with_strikes(self, strikes: PerPeriod) -> Self {
        Self { strikes, ..self }
    }

    /// The same periods and notionals, paying a fixed rate.
    pub(super) fn payer_at(&self, strike: f64) -> Self {
        Self { strikes: strike.into(), kind: OptionKind::Call, ..self.clone() }
    }

    /// What the holder gains on the rate that fixes now.
    #[inline(always)]
    pub(super) fn gain<N: Real>(&self, now: &Observation<N>) -> N {
        (now.fixing() - self.strike(now.period())) * self.kind.sign()
    }

    /// What a rate is multiplied by to give this period's payment.
    #[inline(always)]
    pub(super) fn size<N: Real>(&self, now: &Observation<N>) -> f64 {
        self.notional(now.period()) * now.accrual()
    }

    /// The net coupon of the period that fixes now.
    #[inline(always)]
    pub(super) fn coupon<N: Real>(&self, now: &Observation<N>) -> N {
        self.gain(now) * self.size(now)
    }

    /// The value of the periods from `first` on.
    #[inline(always)]
    pub(super) fn value_from<N: Real>(&self, first: usize, now: &Observation<N>) -> N {
        let value = |periods: Range<usize>, (strike, notional): (f64, f64)| {
            (now.floating_leg(periods.clone()) - now.annuity(periods) * strike)
                * (notional * self.kind.sign())
        };
        match self.plain_terms() {
            Some(terms) => value(first..self.periods.end, terms),
            None => (first..self.periods.end).fold(N::from(0.0), |sum, j| {
                sum + value(j..j + 1, (self.strike(j), self.notional(j)))
            }),
        }
    }

    /// The sum over the periods of a price on a notional of one.
    pub(super) fn sum(&self, price: impl Fn(usize) -> Option<f64>) -> Option<f64> {
        self.periods.clone().map(|period| Some(self.notional(period) * price(period)?)).sum()
    }
}

impl Product for Swap {
    fn schedule(&self) -> Schedule {
        Schedule::paying(self.periods.clone())
    }

    fn cash<N: Real>(&self, now: &Observation<N>, _: &mut [N]) -> Cash<N> {
        Cash::at_end(self.coupon(now))
    }

    fn closed_form(&self, model: &Model) -> Option<f64> {
        self.sum(|period| {
            Some(self.kind.sign() * model.swap(period..period + 1).ok()?.value(self.strike(period)))
        })
    }
}
