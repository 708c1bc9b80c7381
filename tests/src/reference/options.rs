//! European and Bermudan swaptions.

use super::exercise::{Chooser, best, taken};
use super::swap::Swap;
use super::{Flows, Opportunity, Valuation, opportunities};
use crate::generated::{Market, Settlement, TermSheet};

/// The value of the right to enter the trade's swap.
pub fn value(market: &Market, trade: &TermSheet) -> Valuation {
    let swap = Swap::new(market, trade);
    let opportunities = opportunities(&swap.schedule, trade);
    let settlement = trade.settlement.unwrap_or(Settlement::Physical);

    if let Some(number) = taken(market, trade, &opportunities) {
        return Valuation::of(match settlement {
            Settlement::Physical => swap.flows_from(opportunities[number].effective),
            Settlement::Cash | Settlement::ParYield => Flows::default(),
        });
    }

    let mut outcomes = Vec::new();
    for opportunity in opportunities {
        if opportunity.decision >= market.date {
            outcomes.push(exercise_value(&swap, settlement, opportunity));
        }
    }
    outcomes.push(Flows::default());
    best(market, trade, Chooser::Holder, &outcomes)
}

/// Results show an exercise as one flow of the swap's value, even if the swap is delivered.
fn exercise_value(swap: &Swap, settlement: Settlement, opportunity: Opportunity) -> Flows {
    let Opportunity {
        decision,
        effective,
    } = opportunity;
    let mut flows = Flows::default();
    if settlement == Settlement::ParYield {
        flows.pay_on_exercise(effective, swap.par_yield_amount(effective));
    } else {
        flows.pay_on_exercise(decision, swap.value_on(decision, effective));
    }
    flows
}
