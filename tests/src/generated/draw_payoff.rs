//! Draws notionals, strikes, margins and the levels of the simpler kinds.

use super::levels::{index, near, per_period};
use super::{Draws, Kind, Knock, Level, Market, PerPeriod, Side, TermSheet};
use crate::reference::Schedule;

/// On this notional, prices read as basis points.
const NOTIONAL: f64 = 10_000.0;

/// A long or a short notional. Given a number of `periods`, it may change from one to the next.
pub fn notional(draws: &mut Draws, periods: Option<usize>) -> PerPeriod {
    let first = if draws.chance(0.15) {
        -NOTIONAL
    } else {
        NOTIONAL
    };
    let periods = match periods {
        Some(periods) if draws.chance(0.2) => periods,
        _ => return PerPeriod::Same(first),
    };
    let may_rise = draws.chance(0.25);
    let mut list = vec![first];
    for period in 1..periods {
        let factor = if may_rise {
            draws.between(0.85, 1.15)
        } else {
            draws.between(0.85, 1.0)
        };
        let next = if draws.chance(0.7) {
            list[period - 1] * factor
        } else {
            list[period - 1]
        };
        list.push(next.round());
    }
    PerPeriod::List(list)
}

/// Gives a trade that has its dates all that it pays, except for a structured coupon.
pub fn payoff(draws: &mut Draws, market: &Market, trade: &mut TermSheet) {
    let schedule = Schedule::new(market, trade);
    let floating = &schedule.floating;
    let mut fixed_periods = schedule.fixed.periods.len();
    let is_cap = matches!(trade.kind, Kind::Cap | Kind::Floor | Kind::DigitalCap);
    if is_cap && fixed_periods > 1 {
        trade.first_caplet = draws.maybe(0.25, &[false, false, true]);
    }
    if trade.first_caplet == Some(false) {
        fixed_periods -= 1;
    }
    trade.notional = Some(notional(draws, Some(fixed_periods)));

    if trade.kind.has_side() {
        trade.side = draws.maybe(0.6, &[Side::Payer, Side::Receiver, Side::Receiver]);
    }
    if (trade.kind.has_side() || trade.kind == Kind::ExoticSwap) && draws.chance(0.3) {
        let margin = draws.between(-0.005, 0.005);
        let margins = per_period(draws, floating.periods.len(), margin, 0.002);
        trade.margin = Some(Level::Given(margins));
    }

    match trade.kind {
        _ if is_cap => trade.index = draws.chance(0.5).then(|| index(draws)),
        Kind::TriggerSwap => trade.trigger = Some(near(draws, market, floating, None)),
        Kind::BarrierCap => {
            trade.barrier = Some(near(draws, market, floating, None));
            trade.knock = draws.maybe(0.6, &[Knock::Out, Knock::In, Knock::In]);
        }
        Kind::AutoCap => {
            trade.trigger = Some(near(draws, market, floating, None));
            trade.count = Some(draws.whole(1, floating.periods.len().min(6) as i32) as u32);
        }
        _ => {}
    }

    if !trade.kind.is_structured() {
        let mut strike = near(draws, market, floating, trade.index);
        if matches!(trade.kind, Kind::BarrierCap | Kind::AutoCap) {
            // A strike at the barrier would leave few caplets that pay.
            strike -= 0.005;
        }
        let strikes = per_period(draws, fixed_periods, strike, 0.003);
        trade.strike = Some(Level::Given(strikes));
    }
}

/// Sometimes leaves one term for the pricer to find.
///
/// Without volatility a price can jump over par, or never reach it. So only a term is chosen in
/// which the price is strictly monotonic and continuous.
pub fn term_to_solve(draws: &mut Draws, market: &Market, trade: &mut TermSheet) {
    let schedule = Schedule::new(market, trade);
    let last_floating = schedule.floating.periods.last().unwrap();
    let last_fixed = schedule.fixed.periods.last().unwrap();
    let has_future_period = last_floating.start.min(last_fixed.start) > market.date;
    if !draws.chance(0.12) || !has_future_period || trade.exercised.is_some() {
        return;
    }
    let may_end_early = trade.target.is_some()
        || trade.knock_out.is_some()
        || trade.knock_in.is_some()
        || trade.callable_from.is_some()
        || trade.exercise.is_some();

    match trade.kind {
        Kind::Swap if draws.chance(0.3) => trade.margin = Some(Level::Par),
        Kind::Swap | Kind::Swaption | Kind::Bermudan | Kind::Cap | Kind::Floor
            if trade.index.is_none() =>
        {
            trade.strike = Some(draws.pick(&[Level::Atm, Level::Par]));
        }
        Kind::Note | Kind::ExoticSwap if !may_end_early => {
            let coupon = trade.coupon.as_mut().unwrap();
            let is_linear = coupon.initial.is_none()
                && coupon.floor.is_none()
                && coupon.cap.is_none()
                && coupon.range.is_none();
            if is_linear && draws.chance(0.6) {
                coupon.fixed = Some(Level::Par);
            } else if trade.kind == Kind::ExoticSwap {
                trade.margin = Some(Level::Par);
            } else if trade.notional == Some(PerPeriod::Same(NOTIONAL)) {
                trade.spread = None;
                trade.market_price = Some(draws.between(0.98, 1.01));
            }
        }
        _ => {}
    }
}
