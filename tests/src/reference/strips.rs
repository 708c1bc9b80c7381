//! Bonds, and the kinds that pay a function of each period's fixing.

use super::flows::is_above;
use super::rates::Rates;
use super::swap::Swap;
use super::{DateRules, Flows, KnifeEdge};
use crate::generated::{Index, Kind, Knock, Market, TermSheet};

/// The one payment of a bond.
pub fn bond(market: &Market, trade: &TermSheet) -> Flows {
    let rules = DateRules::of_trade(market, trade);
    let maturity = rules.adjust(rules.resolve(trade.end.unwrap()));
    let mut flows = Flows::default();
    // Unlike a coupon, a bond still counts on the day on which it matures.
    if maturity >= market.date {
        flows.pay_on_exercise(maturity, trade.size(0));
    }
    flows
}

/// The payments of a trade with one leg and no choice.
pub fn flows(market: &Market, trade: &TermSheet) -> Result<Flows, KnifeEdge> {
    let swap = Swap::new(market, trade);
    let strikes = swap.strike();
    let leg = &swap.schedule.floating;
    let rates = Rates::new(market, trade, trade.observation, leg.frequency);
    let level = trade.trigger.or(trade.barrier);
    // An FRA is settled when its period begins. Under an overnight convention it is a swap.
    let is_settled_early = !market.convention.is_overnight();

    let mut flows = Flows::default();
    let mut fixings_above_level = 0;
    for (number, period) in leg.periods.iter().enumerate() {
        let fixing = rates
            .read(trade.index.unwrap_or(Index::Forward), period)
            .rate;
        let is_above_level = match level {
            Some(level) => is_above(fixing, level)?,
            None => false,
        };
        if is_above_level {
            fixings_above_level += 1;
        }
        let was_hit = fixings_above_level > 0;

        let strike = strikes.at(number);
        let swaplet = trade.payer_sign() * (fixing + trade.margin_of(number) - strike);
        let caplet = (fixing - strike).max(0.0);
        let rate = match trade.kind {
            Kind::Fra if is_settled_early && period.start <= market.date => 0.0,
            Kind::Fra | Kind::InArrears => swaplet,
            Kind::Cap => caplet,
            Kind::Floor => (strike - fixing).max(0.0),
            Kind::DigitalCap if is_above(fixing, strike)? => 1.0,
            Kind::TriggerSwap if was_hit => swaplet,
            Kind::BarrierCap if was_hit == (trade.knock == Some(Knock::In)) => caplet,
            Kind::AutoCap if is_above_level && Some(fixings_above_level) <= trade.count => caplet,
            _ => 0.0,
        };

        let payment = match trade.kind {
            Kind::InArrears => period.start,
            _ => period.payment,
        };
        flows.pay(market, payment, trade.size(number) * period.accrual * rate);
    }
    Ok(flows)
}
