//! When a trade can be exercised or called, and which choice is best.

use super::{Day, Flows, Schedule, Valuation};
use crate::generated::{Exercised, Kind, Market, Months, Notice, Roll, TermSheet};

/// Two choices whose values differ by less than this share of the notional, 0.01bp, are a tie.
const TIE_WIDTH: f64 = 1e-6;

/// One chance to exercise or to call.
#[derive(Clone, Copy, Debug)]
pub struct Opportunity {
    /// The day on which the owner decides.
    pub decision: Day,
    /// The day on which the swap starts, or on which the called trade ends.
    pub effective: Day,
}

/// All of a trade's chances to exercise or to call, in order, past ones included.
pub fn opportunities(schedule: &Schedule, trade: &TermSheet) -> Vec<Opportunity> {
    let rules = &schedule.rules;
    let floating_periods = &schedule.floating.periods;
    let floating_starts: Vec<Day> = floating_periods.iter().map(|period| period.start).collect();
    let fixed_periods = &schedule.fixed.periods;
    let mut shared_starts = floating_starts.clone();
    shared_starts.retain(|&day| fixed_periods.iter().any(|period| period.start == day));

    let dates = if let Some(exercise) = &trade.exercise {
        exercise
            .iter()
            .map(|&when| rules.adjust(rules.resolve(when)))
            .collect()
    } else if let Some(expiry) = trade.expiry {
        vec![rules.adjust(rules.resolve(expiry))]
    } else if let Some(first) = trade.callable_from {
        let first = rules.adjust(rules.resolve(first));
        shared_starts
            .iter()
            .copied()
            .filter(|&start| start >= first)
            .collect()
    } else if trade.kind == Kind::Swaption {
        vec![floating_starts[0]]
    } else if trade.kind == Kind::Bermudan {
        shared_starts.clone()
    } else {
        Vec::new()
    };

    let mut opportunities = Vec::new();
    for date in dates {
        let effective = match trade.kind {
            Kind::Note => Some(date),
            Kind::ExoticSwap => shared_starts.iter().copied().find(|&start| start >= date),
            _ => floating_starts.iter().copied().find(|&start| start >= date),
        };
        let Some(effective) = effective else { continue };
        let deadline = match trade.notice.unwrap_or(Notice::BusinessDays(rules.spot_lag)) {
            Notice::BusinessDays(count) => rules.calendar.before(effective, count),
            Notice::Tenor(Months(months)) => {
                let unadjusted = effective.plus(Months(-months));
                rules.calendar.adjust(unadjusted, Roll::Preceding)
            }
        };
        opportunities.push(Opportunity {
            decision: deadline.min(date),
            effective,
        });
    }
    opportunities
}

/// The number of the opportunity that the term sheet says was taken.
pub fn taken(market: &Market, trade: &TermSheet, opportunities: &[Opportunity]) -> Option<usize> {
    match trade.exercised? {
        Exercised::Flag(false) => None,
        Exercised::Flag(true) => opportunities
            .iter()
            .rposition(|opportunity| opportunity.decision <= market.date),
        Exercised::On(day) => opportunities
            .iter()
            .position(|opportunity| opportunity.effective >= day),
    }
}

/// Whom a choice is to serve.
#[derive(Clone, Copy, PartialEq)]
pub enum Chooser {
    /// The long side, who receives the flows.
    Holder,
    /// The other side.
    Issuer,
}

/// The best outcome, where `outcomes` has the flows of each exercise in order, and last of none.
///
/// This is backward induction: at each date the owner compares exercise with the best later choice.
pub fn best(market: &Market, trade: &TermSheet, chooser: Chooser, outcomes: &[Flows]) -> Valuation {
    let sign = if chooser == Chooser::Holder {
        1.0
    } else {
        -1.0
    };
    let mut best = outcomes.last().unwrap();
    for outcome in outcomes.iter().rev() {
        if sign * outcome.value(market) > sign * best.value(market) {
            best = outcome;
        }
    }
    let mut is_tied = false;
    for outcome in outcomes {
        let gap = (outcome.value(market) - best.value(market)).abs();
        if gap < TIE_WIDTH * trade.largest_size() && outcome.0 != best.0 {
            is_tied = true;
        }
    }
    Valuation {
        flows: best.clone(),
        accrued: None,
        is_tied,
    }
}
