//! A leg of structured coupons, with its barriers and its target.

use super::flows::is_above;
use super::rates::Rates;
use super::{Day, KnifeEdge, Leg, Period, year_fraction};
use crate::generated::{Barrier, Coupon, Index, Level, Market, Range, TargetRule, TermSheet};

/// What a leg remembers of its earlier periods.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    previous_coupon: f64,
    /// The sum of accrual times coupon, which a target is compared with.
    paid_so_far: f64,
    /// Whether coupons have started, as they have from the first without a knock-in.
    pub is_knocked_in: bool,
}

/// What happens in one period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    /// The trade goes on.
    Continues,
    /// The coupon is paid, and ends the trade.
    TargetReached,
    /// The coupon is not paid, and the trade ends. The barrier's index is known on this day.
    KnockedOut(Day),
}

/// The result of one period.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    pub event: Event,
    /// The day on which the trade is known to knock in, if it does so in this period.
    pub knocks_in_on: Option<Day>,
    /// The coupon as a rate, which is zero if none is paid.
    pub rate: f64,
    pub memory_before: Memory,
    memory_after: Memory,
}

/// The coupons of a note or an exotic swap.
pub struct Coupons<'a> {
    trade: &'a TermSheet,
    coupon: Coupon,
    leg: &'a Leg,
    rates: Rates<'a>,
}

impl<'a> Coupons<'a> {
    pub fn new(market: &'a Market, trade: &'a TermSheet, leg: &'a Leg) -> Self {
        let coupon = trade.coupon.clone().unwrap_or_default();
        let observation = coupon.observation.or(trade.observation);
        Self {
            trade,
            coupon,
            leg,
            rates: Rates::new(market, trade, observation, leg.frequency),
        }
    }

    /// The outcome of each period, up to the one that ends the trade if it is not called.
    pub fn outcomes(&self) -> Result<Vec<Outcome>, KnifeEdge> {
        let mut memory = Memory {
            previous_coupon: self.coupon.initial.unwrap_or(0.0),
            paid_so_far: 0.0,
            is_knocked_in: self.trade.knock_in.is_none(),
        };
        let mut outcomes = Vec::new();
        for (number, period) in self.leg.periods.iter().enumerate() {
            let outcome = self.outcome(number, memory, period.end)?;
            outcomes.push(outcome);
            if matches!(outcome.event, Event::TargetReached | Event::KnockedOut(_)) {
                break;
            }
            memory = outcome.memory_after;
        }
        Ok(outcomes)
    }

    /// The interest on a notional of one that a period has earned before the day `until`.
    pub fn interest(&self, number: usize, memory: Memory, until: Day) -> Result<f64, KnifeEdge> {
        let period = &self.leg.periods[number];
        if until <= period.start {
            return Ok(0.0);
        }
        let until = until.min(period.end);
        let rate = self.outcome(number, memory, until)?.rate;
        Ok(rate * year_fraction(self.leg.day_count, period.start, until))
    }

    /// The outcome of a period, judged by its days before `until`.
    fn outcome(&self, number: usize, memory: Memory, until: Day) -> Result<Outcome, KnifeEdge> {
        let period = &self.leg.periods[number];
        let mut outcome = Outcome {
            event: Event::Continues,
            knocks_in_on: None,
            rate: 0.0,
            memory_before: memory,
            memory_after: memory,
        };

        if let Some(barrier) = &self.trade.knock_in
            && !memory.is_knocked_in
        {
            outcome.knocks_in_on = self.hit(barrier, period, until)?;
            outcome.memory_after.is_knocked_in = outcome.knocks_in_on.is_some();
        }

        if let Some(barrier) = &self.trade.knock_out
            && let Some(known_on) = self.hit(barrier, period, until)?
        {
            outcome.event = Event::KnockedOut(known_on);
            return Ok(outcome);
        }
        // The formula runs on before a knock-in, so a ratchet or a snowball remembers unpaid coupons.
        let coupon = self.formula(number, memory.previous_coupon, until)?;
        outcome.memory_after.previous_coupon = coupon;
        if outcome.memory_after.is_knocked_in {
            outcome.rate = coupon;
        }

        if let Some(target) = self.trade.target {
            let rule = self.trade.target_rule.unwrap_or(TargetRule::Full);
            let shortfall = target - memory.paid_so_far;
            let is_reached = is_above(period.accrual * outcome.rate, shortfall)?;
            let is_last = number + 1 == self.leg.periods.len();
            if is_reached {
                outcome.event = Event::TargetReached;
            }
            let is_cut = is_reached && rule != TargetRule::Full;
            let is_topped_up = is_last && rule == TargetRule::Guaranteed;
            if is_cut || is_topped_up {
                outcome.rate = shortfall / period.accrual;
            }
            outcome.memory_after.paid_so_far += period.accrual * outcome.rate;
        }
        Ok(outcome)
    }

    /// The day on which it is known that the barrier is hit in this period, if it is.
    fn hit(
        &self,
        barrier: &Barrier,
        period: &Period,
        until: Day,
    ) -> Result<Option<Day>, KnifeEdge> {
        let reading = self
            .rates
            .read_until(barrier.index.unwrap_or(Index::Forward), period, until);
        let mut is_hit = false;
        if let Some(level) = barrier.above {
            is_hit |= is_above(reading.rate, level)?;
        }
        if let Some(level) = barrier.below {
            is_hit |= !is_above(reading.rate, level)?;
        }
        Ok(is_hit.then_some(reading.known_on))
    }

    /// The coupon, built in the order of the manual's table.
    fn formula(&self, number: usize, previous: f64, until: Day) -> Result<f64, KnifeEdge> {
        let coupon = &self.coupon;
        let period = &self.leg.periods[number];
        let mut rate = 0.0;
        if let Some(Level::Given(fixed)) = &coupon.fixed {
            rate += fixed.at(number);
        }
        if let Some(gearing) = &coupon.gearing {
            let index = coupon.index.unwrap_or(Index::Forward);
            rate += gearing.at(number) * self.rates.read_until(index, period, until).rate;
        }
        if let Some(snowball) = &coupon.snowball {
            rate += snowball.at(number) * previous;
        }
        if let Some(ratchet) = &coupon.ratchet {
            rate = rate.max(previous).min(previous + ratchet.at(number));
        }
        if let Some(sticky) = &coupon.sticky {
            rate = rate.min(previous + sticky.at(number));
        }
        if let Some(floor) = &coupon.floor {
            rate = rate.max(floor.at(number));
        }
        if let Some(cap) = &coupon.cap {
            rate = rate.min(cap.at(number));
        }
        if let Some(range) = &coupon.range {
            rate *= self.share_in_range(range, period, until)?;
        }
        Ok(rate)
    }

    /// The share of the period's days before `until` on which the index is in the range.
    fn share_in_range(&self, range: &Range, period: &Period, until: Day) -> Result<f64, KnifeEdge> {
        let index = range.index.unwrap_or(Index::Forward);
        let days = period.start.days_until(until);
        let mut days_in_range = 0;
        for offset in 0..days {
            let rate = self
                .rates
                .read_daily(index, period, period.start.plus_days(offset));
            let is_above_low = is_above(rate, range.low.unwrap_or(f64::NEG_INFINITY))?;
            let is_above_high = is_above(rate, range.high.unwrap_or(f64::INFINITY))?;
            if is_above_low && !is_above_high {
                days_in_range += 1;
            }
        }
        Ok(f64::from(days_in_range) / f64::from(days))
    }
}
