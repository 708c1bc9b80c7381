//! Term sheets that are written differently, but must have the same price.

use crate::generated::{
    Barrier, Case, Convention, DayCount, Draws, Fixing, Index, Kind, Level, Months, Observation,
    PerPeriod, TermSheet,
};
use crate::reference::Schedule;

/// A rate of 0.001bp, which is worth under 0.05bp in any generated trade but a snowball, and under 1bp in that.
const TINY: f64 = 1e-7;
/// No rate falls this low, and no sum of coupons grows this large while a trade is still worth anything.
const UNREACHABLE_RATE: f64 = -0.9;
const UNREACHABLE_TARGET: f64 = 1000.0;
/// A trade that starts this many days from today has no past fixing, whatever its lags.
const DAYS_WITHOUT_FIXINGS: i32 = 30;

/// The case with a number in place of each term that would be solved for, since solving would hide a difference in price.
pub fn without_unknowns(mut case: Case) -> Case {
    let level = Level::Given(PerPeriod::Same(case.market.history.level));
    let trade = &mut case.trade;
    trade.market_price = None;
    trade.margin.take_if(|margin| *margin == Level::Par);
    if trade.strike == Some(Level::Par) {
        trade.strike = Some(level.clone());
    }
    if let Some(coupon) = &mut trade.coupon
        && coupon.fixed == Some(Level::Par)
    {
        coupon.fixed = Some(level);
    }
    case
}

/// The case with a change that is worth next to nothing, but that may send it down another path through the library.
pub fn with_tiny_change(case: &Case, draws: &mut Draws) -> Option<Case> {
    let mut twin = case.clone();
    let trade = &mut twin.trade;
    if !trade.kind.is_structured() {
        let Some(Level::Given(PerPeriod::Same(strike))) = &mut trade.strike else {
            return None;
        };
        *strike += TINY;
        return Some(twin);
    }
    match draws.whole(0, 2) {
        0 if trade.knock_out.is_none() => {
            trade.knock_out = Some(Barrier {
                below: Some(UNREACHABLE_RATE),
                ..Barrier::default()
            });
            // The barrier reads the period's own rate, which must not make a key contradict another.
            if trade.observation != Observation::default() {
                return None;
            }
        }
        1 if trade.target.is_none() => trade.target = Some(UNREACHABLE_TARGET),
        _ => {
            let coupon = trade.coupon.get_or_insert_default();
            match &mut coupon.fixed {
                Some(Level::Given(PerPeriod::Same(fixed))) => *fixed += TINY,
                Some(_) => return None,
                None => coupon.fixed = Some(Level::Given(PerPeriod::Same(TINY))),
            }
        }
    }
    Some(twin)
}

/// For a case in euros: the trade on three-month Euribor, and the same on term rates of the overnight convention.
///
/// Swap rates and ranges follow each convention's own rules, and past fixings differ, so trades with those have no twin.
pub fn on_both_indices(case: &Case) -> Option<[Case; 2]> {
    let trade = &case.trade;
    let is_in_euros = !matches!(case.market.convention, Convention::Sofr | Convention::Sonia);
    if !is_in_euros || trade.kind == Kind::Bond || !reads_only_plain_forwards(trade) {
        return None;
    }
    let schedule = Schedule::new(&case.market, trade);
    if schedule.floating.periods[0].start < case.market.date.plus_days(DAYS_WITHOUT_FIXINGS) {
        return None;
    }
    let mut term = case.clone();
    term.market.convention = Convention::Euribor3m;
    term.trade.frequency = Some(schedule.floating.frequency);
    term.trade.payment_delay = Some(trade.payment_delay.unwrap_or(0));
    if matches!(trade.kind, Kind::Swap | Kind::Swaption | Kind::Bermudan) {
        term.trade.fixed_frequency = Some(trade.fixed_frequency.unwrap_or(Months::YEAR));
        term.trade.fixed_day_count = Some(trade.fixed_day_count.unwrap_or(DayCount::Thirty360));
    }
    let mut overnight = term.clone();
    overnight.market.convention = Convention::Estr;
    overnight.trade.observation.fixing = Some(Fixing::InAdvance);
    Some([term, overnight])
}

fn reads_only_plain_forwards(trade: &TermSheet) -> bool {
    let coupon = trade.coupon.clone().unwrap_or_default();
    let barrier_index = |barrier: Option<Barrier>| barrier.and_then(|barrier| barrier.index);
    let indices = [
        trade.index,
        coupon.index,
        barrier_index(trade.knock_out),
        barrier_index(trade.knock_in),
    ];
    let is_plain = |observation: Observation| observation == Observation::default();
    indices
        .iter()
        .all(|index| matches!(index, None | Some(Index::Forward)))
        && coupon.range.is_none()
        && is_plain(trade.observation)
        && is_plain(coupon.observation)
}
