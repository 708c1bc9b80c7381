//! Makes a failing case as simple as it can be while it still fails.

use super::allowed::observation_is_allowed;
use super::{Case, Coupon, Level, Months, Observation, PerPeriod, Start, When};
use crate::reference::Schedule;

/// An adjusted end may lie this many days after the tenor's without making the trade longer.
const DAYS_OF_ADJUSTMENT: i32 = 7;

/// Each of these takes one feature out of a case.
const SIMPLIFICATIONS: &[fn(&mut Case)] = &[
    |case| case.market.discount_curve = None,
    |case| case.market.end_of_month = false,
    |case| case.market.holidays.clear(),
    |case| case.market.business_days.clear(),
    |case| case.market.history.has_today = false,
    |case| flatten(case.trade.notional.as_mut()),
    |case| flatten(case.trade.call_price.as_mut()),
    |case| flatten(given(&mut case.trade.strike)),
    |case| case.trade.margin = None,
    |case| case.trade.side = None,
    |case| case.trade.index = None,
    |case| case.trade.first_caplet = None,
    |case| case.trade.exercised = None,
    |case| case.trade.notice = None,
    |case| case.trade.settlement = None,
    |case| case.trade.call_price = None,
    |case| case.trade.call_owner = None,
    remove_expiry,
    |case| case.trade.exercise = None,
    |case| case.trade.callable_from = None,
    remove_calls,
    |case| case.trade.target_rule = None,
    |case| case.trade.target = None,
    |case| case.trade.knock_out = None,
    |case| case.trade.knock_in = None,
    |case| case.trade.redemption = None,
    |case| case.trade.accretion = None,
    |case| case.trade.spread = None,
    |case| case.trade.market_price = None,
    |case| case.trade.frequency = None,
    |case| case.trade.fixed_frequency = None,
    |case| case.trade.day_count = None,
    |case| case.trade.fixed_day_count = None,
    |case| case.trade.calendar = None,
    |case| case.trade.roll = None,
    |case| case.trade.stub = None,
    |case| case.trade.end_of_month = None,
    |case| case.trade.spot_lag = None,
    |case| case.trade.fixing_lag = None,
    |case| case.trade.payment_delay = None,
    |case| shorten(case, Months(6)),
    |case| shorten(case, Months(12)),
    |case| shorten(case, Months(24)),
    |case| shorten(case, Months(60)),
    start_in_a_year,
];

/// Each of these takes one feature out of a coupon.
const COUPON_SIMPLIFICATIONS: &[fn(&mut Coupon)] = &[
    |coupon| coupon.range = None,
    |coupon| coupon.floor = None,
    |coupon| coupon.cap = None,
    |coupon| coupon.snowball = None,
    |coupon| coupon.ratchet = None,
    |coupon| coupon.sticky = None,
    remove_memory,
    |coupon| coupon.index = None,
    remove_index,
    |coupon| flatten(given(&mut coupon.fixed)),
    |coupon| flatten(coupon.gearing.as_mut()),
    |coupon| flatten(coupon.snowball.as_mut()),
    |coupon| flatten(coupon.ratchet.as_mut()),
    |coupon| flatten(coupon.sticky.as_mut()),
    |coupon| flatten(coupon.floor.as_mut()),
    |coupon| flatten(coupon.cap.as_mut()),
];

/// Each of these takes out one observation key, of the trade or of its coupon.
const OBSERVATION_SIMPLIFICATIONS: &[fn(&mut Observation)] = &[
    |keys| keys.observation_shift = None,
    |keys| keys.lookback = None,
    |keys| keys.lockout = None,
    |keys| keys.averaging = None,
    |keys| keys.fixing = None,
];

/// The simplest relative of `case` for which `still_fails` holds.
///
/// A simpler case may be one that the manual forbids, so `still_fails` should ask for the same
/// symptom as at first.
pub fn shrink(case: &Case, still_fails: impl Fn(&Case) -> bool) -> Case {
    let mut simplest = case.clone();
    loop {
        let before = simplest.clone();
        let mut attempt = |simplify: &dyn Fn(&mut Case)| {
            let mut simpler = simplest.clone();
            simplify(&mut simpler);
            let is_allowed = observation_is_allowed(&simpler.market, &simpler.trade);
            if simpler != simplest && is_allowed && still_fails(&simpler) {
                simplest = simpler;
            }
        };
        for simplify in SIMPLIFICATIONS {
            attempt(simplify);
        }
        for simplify in OBSERVATION_SIMPLIFICATIONS {
            attempt(&|case| simplify(&mut case.trade.observation));
            attempt(&|case| {
                if let Some(coupon) = &mut case.trade.coupon {
                    simplify(&mut coupon.observation);
                }
            });
        }
        for simplify in COUPON_SIMPLIFICATIONS {
            attempt(&|case| {
                if let Some(coupon) = &mut case.trade.coupon {
                    simplify(coupon);
                }
            });
        }
        if simplest == before {
            return simplest;
        }
    }
}

fn given(level: &mut Option<Level>) -> Option<&mut PerPeriod> {
    match level {
        Some(Level::Given(numbers)) => Some(numbers),
        _ => None,
    }
}

fn flatten(numbers: Option<&mut PerPeriod>) {
    if let Some(numbers) = numbers {
        *numbers = PerPeriod::Same(numbers.at(0));
    }
}

fn start_in_a_year(case: &mut Case) {
    if let Some(start) = &mut case.trade.start {
        *start = Start::At(When::After(Months::YEAR));
    }
}

fn remove_expiry(case: &mut Case) {
    if case.trade.start == Some(Start::Expiry) {
        case.trade.start = case.trade.expiry.map(Start::At);
    }
    case.trade.expiry = None;
}

fn remove_calls(case: &mut Case) {
    let trade = &mut case.trade;
    trade.exercise = None;
    trade.callable_from = None;
    trade.call_owner = None;
    trade.call_price = None;
    trade.notice = None;
    trade.exercised = None;
}

fn remove_memory(coupon: &mut Coupon) {
    coupon.snowball = None;
    coupon.ratchet = None;
    coupon.sticky = None;
    coupon.initial = None;
}

fn remove_index(coupon: &mut Coupon) {
    if coupon.fixed.is_some() {
        coupon.gearing = None;
        coupon.index = None;
    }
}

/// Gives the trade this tenor, if it is longer now.
fn shorten(case: &mut Case, tenor: Months) {
    if case.trade.kind == super::Kind::Bond {
        return;
    }
    let periods = Schedule::new(&case.market, &case.trade).floating.periods;
    let Some(first) = periods.first() else { return };
    let limit = first.start.plus(tenor).plus_days(DAYS_OF_ADJUSTMENT);
    if periods.iter().any(|period| period.end > limit) {
        case.trade.end = None;
        case.trade.tenor = Some(tenor);
    }
}
