//! Notes and exotic swaps: their principal or funding leg, their calls and their accrued interest.

use super::coupons::{Coupons, Event, Outcome};
use super::exercise::{Chooser, best, taken};
use super::swap::Swap;
use super::{Day, Flows, KnifeEdge, Opportunity, Period, Schedule, Valuation};
use super::{opportunities, time, year_fraction};
use crate::generated::{CallOwner, Kind, Market, TermSheet};

/// The value of a note or an exotic swap.
pub fn value(market: &Market, trade: &TermSheet) -> Result<Valuation, KnifeEdge> {
    let schedule = Schedule::new(market, trade);
    let coupons = Coupons::new(market, trade, &schedule.fixed);
    let outcomes = coupons.outcomes()?;
    let structure = Structure {
        market,
        trade,
        schedule: &schedule,
        coupons,
        outcomes,
    };

    let opportunities = opportunities(&schedule, trade);
    let mut calls = Vec::new();
    for (number, &opportunity) in opportunities.iter().enumerate() {
        let price = trade
            .call_price
            .as_ref()
            .map_or(1.0, |prices| prices.at(number));
        calls.push(Call { opportunity, price });
    }
    let past_call = taken(market, trade, &opportunities).map(|number| calls[number]);

    let mut choices = Vec::new();
    if past_call.is_none() {
        for &call in &calls {
            if call.opportunity.decision >= market.date {
                choices.push(structure.flows(Some(call))?);
            }
        }
    }
    choices.push(structure.flows(past_call)?);

    let chooser = match trade.call_owner {
        Some(CallOwner::Issuer) => Chooser::Issuer,
        None if trade.kind == Kind::Note => Chooser::Issuer,
        _ => Chooser::Holder,
    };
    let mut valuation = best(market, trade, chooser, &choices);
    if trade.kind == Kind::Note {
        valuation.accrued = Some(structure.accrued(past_call)?);
    }
    Ok(valuation)
}

/// Whether a funding period is paid, given the outcome of the coupon period in which it starts.
///
/// The two go together, except that a barrier cannot change a period that ends before it is seen.
fn is_funded(outcome: &Outcome, funding_period: &Period) -> bool {
    if matches!(outcome.event, Event::KnockedOut(known_on) if funding_period.end >= known_on) {
        return false;
    }
    match outcome.knocks_in_on {
        Some(known_on) => funding_period.end >= known_on,
        None => outcome.memory_before.is_knocked_in,
    }
}

#[derive(Clone, Copy)]
struct Call {
    opportunity: Opportunity,
    price: f64,
}

struct Structure<'a> {
    market: &'a Market,
    trade: &'a TermSheet,
    schedule: &'a Schedule<'a>,
    coupons: Coupons<'a>,
    /// The periods up to the one that ends the trade if it is not called.
    outcomes: Vec<Outcome>,
}

impl Structure<'_> {
    /// The holder's flows if the trade is called in this way, or never.
    fn flows(&self, call: Option<Call>) -> Result<Flows, KnifeEdge> {
        if self.trade.kind == Kind::ExoticSwap {
            return Ok(self.swap_flows(call));
        }
        let mut flows = self.note_flows(call)?;
        let spread = self.trade.spread.unwrap_or(0.0);
        for (&day, amount) in &mut flows.0 {
            *amount *= (-spread * time(self.market, day)).exp();
        }
        Ok(flows)
    }

    fn swap_flows(&self, call: Option<Call>) -> Flows {
        let mut flows = Flows::default();
        let funding = Swap::new(self.market, self.trade);
        for (number, outcome) in self.outcomes.iter().enumerate() {
            let period = &self.schedule.fixed.periods[number];
            if call.is_some_and(|call| call.opportunity.effective <= period.start) {
                break;
            }
            let coupon = self.trade.size(number) * period.accrual * outcome.rate;
            flows.pay(self.market, period.payment, coupon);
            let funding_flows = funding.floating_periods(|funding_period| {
                let starts_here = (period.start..period.end).contains(&funding_period.start);
                starts_here && is_funded(outcome, funding_period)
            });
            for (day, amount) in funding_flows.0 {
                flows.pay(self.market, day, -amount);
            }
        }
        flows
    }

    fn note_flows(&self, call: Option<Call>) -> Result<Flows, KnifeEdge> {
        let market = self.market;
        let periods = &self.schedule.fixed.periods;
        let redemption = self.trade.redemption.unwrap_or(1.0);
        let mut flows = Flows::default();
        for (number, outcome) in self.outcomes.iter().enumerate() {
            let period = &periods[number];
            let principal = self.principal(number, period.start);
            let call_here = call.filter(|call| call.opportunity.effective < period.end);

            if let Event::KnockedOut(known_on) = outcome.event {
                let is_known_at_start = known_on <= period.start;
                let is_called_first = call_here.is_some_and(|call| {
                    let effective = call.opportunity.effective;
                    effective <= period.start || !is_known_at_start
                });
                if !is_called_first {
                    // The period is not paid, so it does not accrete either.
                    let payment = if is_known_at_start {
                        period.start
                    } else {
                        period.payment
                    };
                    flows.pay(market, payment, redemption * principal);
                    break;
                }
            }

            if let Some(call) = call_here {
                let day = call.opportunity.effective;
                let interest = self.coupons.interest(number, outcome.memory_before, day)?;
                let amount = call.price * self.principal(number, day) + principal * interest;
                // A call at a period's start is paid with the coupon before it.
                let is_with_coupon = day == period.start && number > 0;
                let payment = if is_with_coupon {
                    periods[number - 1].payment
                } else {
                    day
                };
                if self.trade.exercised.is_some() {
                    flows.pay(market, payment, amount);
                } else {
                    flows.pay_on_exercise(payment, amount);
                }
                break;
            }

            flows.pay(
                market,
                period.payment,
                principal * period.accrual * outcome.rate,
            );
            let is_last = outcome.event == Event::TargetReached || number + 1 == periods.len();
            let remaining = if is_last {
                0.0
            } else {
                self.principal(number + 1, period.end)
            };
            let repaid = self.principal(number, period.end) - remaining;
            flows.pay(market, period.payment, redemption * repaid);
        }
        Ok(flows)
    }

    /// The notional of a period, with what it has accreted by `day`.
    fn principal(&self, number: usize, day: Day) -> f64 {
        let leg = &self.schedule.fixed;
        let accretion = self.trade.accretion.unwrap_or(0.0);
        let mut principal = self.trade.size(number);
        for period in &leg.periods {
            if period.start < day {
                let accrual = year_fraction(leg.day_count, period.start, period.end.min(day));
                principal *= 1.0 + accretion * accrual;
            }
        }
        principal
    }

    /// The interest that has been earned up to today and is still to be paid.
    fn accrued(&self, past_call: Option<Call>) -> Result<f64, KnifeEdge> {
        let today = self.market.date;
        let mut accrued = 0.0;
        for (number, outcome) in self.outcomes.iter().enumerate() {
            let period = &self.schedule.fixed.periods[number];
            let mut payment = period.payment;
            if let Some(call) = past_call
                && call.opportunity.effective < period.end
            {
                payment = call.opportunity.effective;
            }
            if payment > today {
                let interest = self
                    .coupons
                    .interest(number, outcome.memory_before, today)?;
                accrued += self.principal(number, period.start) * interest;
            }
        }
        Ok(accrued)
    }
}
