//! Swaps and forward rate agreements.

use std::sync::Arc;

use lmm_core::today::{Payoff, Scalar, Today};
use lmm_core::{Model, OptionKind};

use crate::events::{Events, Value};
use crate::legs::FloatingRate;
use crate::rates::{Accuracy, Fixing, pay_floating};
use crate::{Contract, Error, ExerciseDate, Footprint, Leg, LegPeriod, PerPeriod};

/// Which side of a swap the holder takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Side {
    /// Pays the fixed rate.
    #[default]
    Payer,
    /// Receives the fixed rate.
    Receiver,
}

/// Whether a coupon's rule sees the periods that have been paid, as one with a memory must.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum PaidPeriods {
    Seen,
    Skipped,
}

/// What an option on a rate pays where it is in the money.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Payout {
    /// The distance from the strike.
    Vanilla,
    /// A rate of one.
    Digital,
}

/// One period of a swap's fixed leg.
#[derive(Clone, Copy)]
pub(super) struct FixedPeriod {
    pub terms: LegPeriod,
    pub notional: f64,
    pub strike: f64,
}

/// Exchanges each period's fixing for the strike, at the period's end. On one period, it is a
/// forward rate agreement.
#[derive(Clone, Debug)]
pub struct Swap {
    pub(super) floating: Leg,
    /// The fixed leg's periods. It is empty if they are the floating leg's.
    fixed: Arc<[LegPeriod]>,
    /// The strikes and the notionals have an entry for each fixed period.
    strikes: PerPeriod,
    notionals: PerPeriod,
    /// The margins have an entry for each floating period.
    margins: PerPeriod,
    /// The option that pays where this side of the swap does.
    pub(super) kind: OptionKind,
    /// For each floating period, the fixed one in which it starts; empty if the legs have the same periods.
    fixed_periods: Arc<[usize]>,
}

impl Swap {
    /// The swap whose two legs both follow these periods.
    pub fn new(
        periods: impl Into<Leg>,
        strike: impl Into<PerPeriod>,
        side: Side,
    ) -> Result<Self, Error> {
        Self::from_parts(periods.into(), Vec::new(), strike.into(), side)
    }

    /// The swap whose fixed leg has periods of its own. Lists of strikes and notionals follow those.
    pub fn with_legs(
        floating: Vec<LegPeriod>,
        fixed: Vec<LegPeriod>,
        strike: impl Into<PerPeriod>,
        side: Side,
    ) -> Result<Self, Error> {
        Self::with_fixed_leg(floating.into(), fixed, strike, side)
    }

    /// The swap whose fixed leg has periods of its own, against any floating leg that has dates of its own. Lists of
    /// strikes and notionals follow the fixed periods.
    pub fn with_fixed_leg(
        floating: Leg,
        fixed: Vec<LegPeriod>,
        strike: impl Into<PerPeriod>,
        side: Side,
    ) -> Result<Self, Error> {
        if fixed.is_empty() {
            return Err(Error::InvalidSchedule("the fixed leg has no periods"));
        }
        Self::from_parts(floating, fixed, strike.into(), side)
    }

    fn from_parts(
        floating: Leg,
        fixed: Vec<LegPeriod>,
        strikes: PerPeriod,
        side: Side,
    ) -> Result<Self, Error> {
        if floating.len() == 0 {
            return Err(Error::InvalidSchedule("the trade has no periods"));
        }
        let kind = if side == Side::Payer {
            OptionKind::Call
        } else {
            OptionKind::Put
        };
        let fixed_periods = if fixed.is_empty() {
            Arc::default()
        } else {
            floating.starts_in(&fixed)?.into()
        };
        let swap = Self {
            fixed_periods,
            floating,
            fixed: fixed.into(),
            strikes: 0.0.into(),
            notionals: 1.0.into(),
            margins: 0.0.into(),
            kind,
        };
        Ok(Self {
            strikes: strikes.checked("strike", swap.fixed_len())?,
            ..swap
        })
    }

    /// Scales each period, for a swap that amortises or accretes. The trade's notional multiplies all.
    pub fn with_notionals(self, notionals: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self {
            notionals: notionals.into().checked("notional", self.fixed_len())?,
            ..self
        })
    }

    /// Adds a margin to each floating rate. It is not compounded.
    pub fn with_margin(self, margin: impl Into<PerPeriod>) -> Result<Self, Error> {
        Ok(Self {
            margins: margin.into().checked("margin", self.floating.len())?,
            ..self
        })
    }

    /// What an option on this swap has become, if it was exercised on this date.
    pub fn entered(self, date: ExerciseDate, model: &Model) -> Result<Self, Error> {
        let periods = self.floating.periods(model)?;
        let first = date.first_period(&periods)?;
        let skipped = if self.fixed.is_empty() {
            first
        } else {
            self.fixed_period(first)
        };
        let fixed = self
            .fixed
            .iter()
            .skip(skipped)
            .map(|terms| terms.rest_from(periods[first].start, date.stub_accrual))
            .collect();
        let rest = Self::from_parts(
            self.floating.skip(first),
            fixed,
            self.strikes.skip(skipped),
            Side::Payer,
        )?;
        Ok(Self {
            notionals: self.notionals.skip(skipped),
            margins: self.margins.skip(first),
            kind: self.kind,
            ..rest
        })
    }

    fn fixed_len(&self) -> usize {
        if self.fixed.is_empty() {
            self.floating.len()
        } else {
            self.fixed.len()
        }
    }

    fn fixed_period(&self, floating: usize) -> usize {
        self.fixed_periods
            .get(floating)
            .copied()
            .unwrap_or(floating)
    }

    /// The fixing at which a floating period pays nothing net.
    pub(super) fn strike(&self, period: usize) -> f64 {
        self.strikes.at(self.fixed_period(period)) - self.margins.at(period)
    }

    pub(super) fn notional(&self, period: usize) -> f64 {
        self.notionals.at(self.fixed_period(period))
    }

    pub(super) fn margin(&self, period: usize) -> f64 {
        self.margins.at(period)
    }

    /// The swap that pays this fixed rate, on the same periods and notionals.
    pub(super) fn payer_at(&self, strike: f64) -> Self {
        Self {
            strikes: strike.into(),
            margins: 0.0.into(),
            kind: OptionKind::Call,
            ..self.clone()
        }
    }

    /// The swap with its strike paid on the floating periods.
    pub(super) fn on_floating_periods(self) -> Self {
        if self.fixed.is_empty() {
            return self;
        }
        let by_floating_period = |term: &PerPeriod| {
            (0..self.floating.len())
                .map(|period| term.at(self.fixed_period(period)))
                .collect::<Vec<f64>>()
                .into()
        };
        Self {
            strikes: by_floating_period(&self.strikes),
            notionals: by_floating_period(&self.notionals),
            fixed: Arc::default(),
            fixed_periods: Arc::default(),
            ..self
        }
    }

    fn fixed_side(&self) -> Leg {
        if self.fixed.is_empty() {
            self.floating.clone()
        } else {
            Leg::listed_as(self.fixed.clone())
        }
    }

    /// Each fixed period with its notional and its strike.
    pub(super) fn fixed_leg(&self, model: &Model) -> Result<Vec<FixedPeriod>, Error> {
        let leg = self.fixed_side();
        let periods = leg.periods(model)?;
        let fixed_periods = periods
            .iter()
            .enumerate()
            .map(|(period, &terms)| FixedPeriod {
                terms,
                notional: self.notionals.at(period),
                strike: self.strikes.at(period),
            });
        Ok(fixed_periods.collect())
    }

    /// Pays a rate on each floating period. `coupon` gets the fixing, and what the holder of the swap gains on that
    /// fixing.
    pub(super) fn pay_each<'a>(
        &self,
        events: &Events<'a>,
        paid_periods: PaidPeriods,
        mut coupon: impl FnMut(Value<'a>, Value<'a>) -> Value<'a>,
    ) -> Result<(), Error> {
        let is_needed = |terms: &LegPeriod| paid_periods == PaidPeriods::Seen || !terms.is_paid();
        for (period, rate) in self.floating.rates(events.today(), is_needed)? {
            let fixing = Fixing::new(events.today(), rate)?;
            let floating_rate = fixing.value(events, None);
            let gain = (floating_rate - self.strike(period)) * self.kind.sign();
            let coupon_rate = coupon(floating_rate, gain);
            let size = fixing.terms.period.accrual() * self.notional(period);
            fixing.pay(events, coupon_rate * size);
        }
        Ok(())
    }

    /// The value of an option on each floating rate, if each rate has a law of this accuracy.
    pub(super) fn options<'a>(
        &self,
        today: &'a Today<'a>,
        accuracy: Accuracy,
        payout: Payout,
    ) -> Option<Scalar<'a>> {
        let rates = self.floating.unpaid_rates(today).ok()?;
        let values = rates.into_iter().map(|(period, rate)| {
            let payoff = Payoff {
                kind: self.kind,
                strike: self.strike(period),
                is_digital: payout == Payout::Digital,
            };
            let fixing = Fixing::new(today, rate).ok()?;
            let mean_payoff = fixing.option(today, accuracy, payoff)?;
            Some(mean_payoff * rate.terms.annuity(today) * self.notional(period))
        });
        values.sum()
    }

    /// Its value, given a way to find each floating rate's mean in the measure of its payment.
    fn value<'a>(
        &self,
        today: &'a Today<'a>,
        mean: fn(&'a Today<'a>, FloatingRate<'a>) -> Option<Scalar<'a>>,
    ) -> Option<Scalar<'a>> {
        let periods = self.floating.periods(today.model()).ok()?;
        let mut floating = Scalar::ZERO;
        let first_unpaid = periods.iter().position(|terms| !terms.is_paid())?;
        for period in first_unpaid..periods.len() {
            let rate = self.floating.rate(today, &periods, period).ok()?;
            let coupon = mean(today, rate)? + self.margin(period);
            floating = floating + coupon * rate.terms.annuity(today) * self.notional(period);
        }
        let mut fixed = Scalar::ZERO;
        for period in self.fixed_leg(today.model()).ok()? {
            fixed = fixed + period.terms.annuity(today) * (period.notional * period.strike);
        }
        Some((floating - fixed) * self.kind.sign())
    }

    /// Checks what a formula or an option on it needs.
    pub(super) fn check_rates(&self, model: &Model) -> Result<(), Error> {
        let today = Today::new(model);
        for (_, rate) in self.floating.unpaid_rates(&today)? {
            Fixing::new(&today, rate)?;
        }
        Ok(())
    }
}

impl Contract for Swap {
    fn events(&self, events: &Events<'_>) -> Result<(), Error> {
        let today = events.today();
        let sign = self.kind.sign();
        for (period, rate) in self.floating.unpaid_rates(today)? {
            // Where the legs share their periods, the strike is netted with the floating rate.
            let margin = if self.fixed.is_empty() {
                -self.strike(period)
            } else {
                self.margin(period)
            };
            let fixing = Fixing::new(today, rate)?;
            let weight = sign * self.notional(period);
            pay_floating(events, &fixing, margin, weight.into());
        }
        for (period, terms) in self.fixed.iter().enumerate() {
            if terms.is_paid() {
                continue;
            }
            let amount = -sign
                * self.notionals.at(period)
                * self.strikes.at(period)
                * terms.period.accrual();
            events.pay_in(terms.end, terms.payment, amount.into());
        }
        Ok(())
    }

    fn footprint(&self, model: &Model) -> Result<Option<Footprint>, Error> {
        self.floating.footprint(model)
    }

    fn check(&self, model: &Model) -> Result<(), Error> {
        self.fixed_side().periods(model)?;
        self.floating.check_past(model)
    }

    fn formula<'a>(&self, today: &'a Today<'a>) -> Option<Scalar<'a>> {
        self.value(today, Fixing::mean)
    }

    /// The convexity of a rate that is fixed in arrears is taken to first order.
    fn approximate_price(&self, model: &Model) -> Option<f64> {
        self.value(&Today::new(model), Fixing::approximate_mean)
            .map(Scalar::value)
    }
}
