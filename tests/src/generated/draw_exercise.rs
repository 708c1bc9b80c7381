//! Draws the terms of exercise and of calls.

use super::levels::per_period;
use super::{CallOwner, Draws, Exercised, Kind, Market, Months, Notice, Settlement, Start};
use super::{TermSheet, When};
use crate::reference::{Day, Schedule, opportunities};

const NOTICES: [Notice; 6] = [
    Notice::BusinessDays(0),
    Notice::BusinessDays(1),
    Notice::BusinessDays(5),
    Notice::BusinessDays(10),
    Notice::Tenor(Months(1)),
    Notice::Tenor(Months(4)),
];

/// Gives an option its exercise dates, and sometimes gives a structured trade a call.
pub fn exercise(draws: &mut Draws, market: &Market, trade: &mut TermSheet) {
    let schedule = Schedule::new(market, trade);
    match trade.kind {
        Kind::Swaption => {
            let settlements = [Settlement::Physical, Settlement::Cash, Settlement::ParYield];
            trade.settlement = draws.maybe(0.5, &settlements);
            expiry(draws, &schedule, trade);
        }
        Kind::Bermudan => {
            trade.settlement = draws.maybe(0.3, &[Settlement::Physical, Settlement::Cash]);
            if draws.chance(0.5) {
                trade.exercise = dates(draws, &schedule, trade.kind);
            }
        }
        Kind::Note | Kind::ExoticSwap if draws.chance(0.45) => call(draws, &schedule, trade),
        _ => return,
    }

    let count = opportunities(&schedule, trade).len();
    if count == 0 {
        return;
    }
    trade.notice = draws.maybe(0.35, &NOTICES);
    if trade.kind.is_structured() {
        trade.call_owner = draws.maybe(0.5, &[CallOwner::Issuer, CallOwner::Holder]);
    }
    if trade.kind == Kind::Note && draws.chance(0.4) {
        let price = draws.between(0.99, 1.02);
        trade.call_price = Some(per_period(draws, count, price, 0.01));
    }

    let mut past = opportunities(&schedule, trade);
    past.retain(|opportunity| opportunity.decision < market.date);
    let exercise_probability = if trade.kind == Kind::Swaption {
        0.7
    } else {
        0.3
    };
    if !past.is_empty() && draws.chance(exercise_probability) {
        let on_a_date = Exercised::On(draws.pick(&past).effective);
        trade.exercised = Some(draws.pick(&[Exercised::Flag(true), on_a_date]));
    }
}

fn expiry(draws: &mut Draws, schedule: &Schedule, trade: &mut TermSheet) {
    let start = schedule.floating.periods[0].start;
    match trade.start {
        Some(Start::At(When::After(tenor))) if draws.chance(0.3) => {
            trade.expiry = Some(When::After(tenor));
            trade.start = Some(Start::Expiry);
        }
        Some(Start::At(When::After(tenor))) if tenor.0 > 1 && draws.chance(0.3) => {
            trade.expiry = Some(When::After(Months(draws.whole(1, tenor.0))));
        }
        _ if draws.chance(0.3) => {
            trade.expiry = Some(When::On(start.plus_days(-draws.whole(3, 120))));
        }
        // An expiry after the start gives the rest of the swap.
        _ if draws.chance(0.1) => {
            trade.expiry = Some(When::On(draws.pick(&schedule.floating.periods).start));
        }
        _ => {}
    }
}

fn call(draws: &mut Draws, schedule: &Schedule, trade: &mut TermSheet) {
    let starts = later_starts(schedule, trade.kind);
    if starts.is_empty() {
        return;
    }
    if draws.chance(0.5) {
        trade.exercise = dates(draws, schedule, trade.kind);
        return;
    }
    let first_call = draws.pick(&starts[..starts.len().div_ceil(2)]);
    let whole_months = schedule.rules.spot.days_until(first_call) / 31;
    trade.callable_from = Some(match draws.whole(0, 2) {
        0 if whole_months > 0 => When::After(Months(whole_months)),
        1 => When::On(first_call.plus_days(-draws.whole(5, 20))),
        _ => When::On(first_call),
    });
}

/// The starts of periods at which a trade may be exercised, except for the first.
fn later_starts(schedule: &Schedule, kind: Kind) -> Vec<Day> {
    let mut starts = Vec::new();
    for period in &schedule.floating.periods[1..] {
        let starts_both_legs = schedule
            .fixed
            .periods
            .iter()
            .any(|fixed| fixed.start == period.start);
        if starts_both_legs || kind == Kind::Bermudan {
            starts.push(period.start);
        }
    }
    starts
}

/// Some dates in order, each on a period's start or inside the period before it.
fn dates(draws: &mut Draws, schedule: &Schedule, kind: Kind) -> Option<Vec<When>> {
    let starts = later_starts(schedule, kind);
    let share = 3.0 / starts.len().max(4) as f64;
    let may_lie_inside = draws.chance(0.5);
    let first_day = schedule.floating.periods[0].start;
    let mut dates = Vec::new();
    for start in starts {
        if !draws.chance(share) {
            continue;
        }
        // Twenty days keep the date clear of the period start before it, even with monthly periods.
        let inside = start.plus_days(-draws.whole(1, 20));
        let is_inside = may_lie_inside && draws.chance(0.7) && first_day.days_until(inside) > 5;
        dates.push(When::On(if is_inside { inside } else { start }));
    }
    (!dates.is_empty()).then_some(dates)
}
